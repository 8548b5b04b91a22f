import { isInbox } from "../../../mailbox/names.js";
import type { Found } from "../../../servers/index.js";
import { keyOf, type Tracked } from "../memory.js";
import type { Round, ServerListing } from "../round.js";
import { learnCreations } from "./creations.js";
import { learnDeletions, restore } from "./deletions.js";
import { Learned } from "./learned.js";
import { learnRenames } from "./renames.js";

/** Makes the site follow what was created, renamed and deleted on the server. */
export async function learn(round: Round, listing: ServerListing, isFirst: boolean): Promise<void> {
  const { memory } = round.job;
  await round.remember();
  try {
    const learned = new Learned(round);
    const unknown = new Map([...listing.values()].flat().map((found) => [keyOf(found), found]));
    const { lost, newInboxes } = recognise(round, listing, unknown);
    await learnDeletions(learned, { listing, lost, newInboxes, unknown });
    restore(learned, unknown);
    await learnRenames(learned);
    await learnCreations(learned, [...unknown.values()], isFirst);
    await learned.store();
  } catch (error) {
    // The memory must not run ahead of the site.
    if (!round.job.dryRun) memory.load();
    throw error;
  }
  await round.remember();
}

/** Finds each remembered mailbox by its id, and takes it out of `unknown`. An INBOX stays where it is. */
function recognise(round: Round, listing: ServerListing, unknown: Map<string, Found>) {
  const claim = (tracked: Tracked, found: Found): void => {
    Object.assign(tracked, found, { missing: undefined });
    unknown.delete(keyOf(found));
  };
  const unseen: Tracked[] = [];
  const newInboxes = new Set<string | undefined>();
  for (const tracked of round.job.memory.mailboxes) {
    const found = unknown.get(keyOf(tracked));
    const name = found && found.id !== tracked.id ? round.target.nameOf(found) : undefined;
    if (found?.id === tracked.id) {
      claim(tracked, found);
    } else if (found && name && isInbox(name)) {
      newInboxes.add(name.owner);
      claim(Object.assign(tracked, { pushed: undefined }), found);
    } else {
      unseen.push(tracked);
    }
  }
  const byId = new Map([...unknown.values()].map((found) => [found.id, found]));
  const lost: Tracked[] = [];
  for (const tracked of unseen) {
    const found = byId.get(tracked.id);
    byId.delete(tracked.id);
    if (found) claim(tracked, found);
    else if (listing.has(tracked.store)) lost.push(tracked);
    else round.absent.add(tracked);
  }
  return { lost, newInboxes };
}
