import { isInbox } from "../../../mailbox/names.js";
import type { Found } from "../../../servers/index.js";
import { keyOf, type Tracked } from "../memory.js";
import type { Round, ServerListing } from "../round.js";
import { learnCreations } from "./creations.js";
import { learnDeletions, restore } from "./deletions.js";
import { Learned } from "./learned.js";
import { learnRenames } from "./renames.js";
import { tellApart, twinsAmong } from "./twins.js";

/** Makes the site follow what was created, renamed and deleted on the server. */
export async function learn(round: Round, listing: ServerListing, isFirst: boolean): Promise<void> {
  const { memory } = round.job;
  await round.remember();
  try {
    const learned = new Learned(round);
    const unknown = new Map([...listing.values()].flat().map((found) => [keyOf(found), found]));
    const { lost, newInboxes, shared } = await recognise(round, listing, unknown);
    await learnDeletions(learned, { listing, lost, newInboxes, unknown, shared });
    restore(learned, unknown, shared);
    await learnRenames(learned);
    await learnCreations(learned, [...unknown.values()], isFirst);
    await learned.store();
    for (const tracked of memory.mailboxes) tracked.twin = shared.has(tracked.id) || undefined;
    round.listed = true;
  } catch (error) {
    // The memory must not run ahead of the site.
    if (!round.job.dryRun) await memory.load();
    throw error;
  }
  await round.remember();
}

/** Finds each remembered mailbox by its id, and takes it out of `unknown`. An INBOX stays where it is. */
async function recognise(round: Round, listing: ServerListing, unknown: Map<string, Found>) {
  const claim = (tracked: Tracked, found: Found): void => {
    Object.assign(tracked, found, { missing: undefined });
    unknown.delete(keyOf(found));
  };
  const unseen: Tracked[] = [];
  const newInboxes = new Set<string | undefined>();
  const inboxOf = (found: Found | undefined) => {
    const name = found && round.target.nameOf(found);
    return name && isInbox(name) ? name : undefined;
  };
  const { mailboxes } = round.job.memory;
  const twins = twinsAmong(mailboxes, unknown.values());
  const told = new Map<Tracked, Found>();
  for (const { tracked, found } of twins.values()) {
    const movable = {
      tracked: tracked.filter((each) => !inboxOf(each)),
      found: found.filter((each) => !inboxOf(each)),
    };
    for (const [each, place] of await tellApart(round, movable)) told.set(each, place);
  }
  for (const [tracked, found] of told) claim(tracked, found);
  for (const tracked of mailboxes) {
    if (told.has(tracked)) continue;
    const found = unknown.get(keyOf(tracked));
    const name = found?.id !== tracked.id || twins.has(tracked.id) ? inboxOf(found) : undefined;
    if (found?.id === tracked.id && (name || !twins.has(tracked.id))) {
      claim(tracked, found);
    } else if (found && name) {
      newInboxes.add(name.owner);
      claim(Object.assign(tracked, { pushed: undefined }), found);
    } else {
      unseen.push(tracked);
    }
  }
  const byId = new Map([...unknown.values()].map((found) => [found.id, found]));
  const lost: Tracked[] = [];
  for (const tracked of unseen) {
    const found = twins.has(tracked.id) ? undefined : byId.get(tracked.id);
    byId.delete(tracked.id);
    if (found) claim(tracked, found);
    else if (listing.has(tracked.store)) lost.push(tracked);
    else round.absent.add(tracked);
  }
  return { lost, newInboxes, shared: new Set(twins.keys()) };
}
