// Dovecot's UIDVALIDITY need not be unique: folders that were copied or migrated may share one.
import { unlessNonexistent } from "../../../servers/imap/index.js";
import type { Found } from "../../../servers/index.js";
import { keyOf, type Tracked } from "../memory.js";
import type { Round } from "../round.js";

export interface Twins {
  readonly tracked: Tracked[];
  readonly found: Found[];
}

/** The mailboxes of each id that more than one has, or had. */
export function twinsAmong(tracked: Iterable<Tracked>, found: Iterable<Found>): Map<string, Twins> {
  const byId = new Map<string, Twins>();
  const of = (id: string): Twins => byId.get(id) ?? (byId.set(id, { tracked: [], found: [] }).get(id) as Twins);
  for (const each of tracked) of(each.id).tracked.push(each);
  for (const each of found) of(each.id).found.push(each);
  return new Map([...byId].filter(([, twins]) => twins.tracked.length > 1 || twins.found.length > 1));
}

/**
 * Such an id is no id, so each is told by its entries, which move with it. Where those say nothing, a mailbox is known
 * by its name only if none of its twins has come or gone.
 */
export async function tellApart(round: Round, { tracked, found }: Twins): Promise<Map<Tracked, Found>> {
  const told = new Map<Tracked, Found>();
  const places = new Map(tracked.map((each) => [keyOf(each), each]));
  const noneLeft = tracked.every((each) => each.missing || found.some((place) => keyOf(place) === keyOf(each)));
  const unsettled: { place: Found; matching: Tracked[] }[] = [];
  for (const place of found) {
    const raw = await unlessNonexistent(round.target.read(place));
    const resident = places.get(keyOf(place));
    if (raw && resident && round.isAsPushed(resident, raw)) told.set(resident, place);
    else unsettled.push({ place, matching: raw ? tracked.filter((each) => round.isAsPushed(each, raw)) : [] });
  }
  const free = unsettled.map(({ place, matching }) => ({
    place,
    matching: matching.filter((each) => !told.has(each)),
  }));
  for (const { place, matching } of free) {
    const resident = places.get(keyOf(place));
    const [only, another] = matching;
    const isOnlyMatch = only && !another && free.filter((each) => each.matching.includes(only)).length === 1;
    if (isOnlyMatch) told.set(only, place);
    else if (resident && noneLeft && !free.some((each) => each.matching.includes(resident))) told.set(resident, place);
  }
  return told;
}
