import { isInbox } from "../../../mailbox/names.js";
import type { Found } from "../../../servers/index.js";
import { keyOf, type Tracked } from "../memory.js";
import type { ServerListing } from "../round.js";
import type { Learned } from "./learned.js";

const REMEMBERED_MS = 30 * 86_400_000;

interface Losses {
  readonly listing: ServerListing;
  readonly lost: readonly Tracked[];
  /** The users whose INBOX is not the one that was there before. */
  readonly newInboxes: ReadonlySet<string | undefined>;
  readonly unknown: Map<string, Found>;
  /** The ids that tell no mailbox from another. */
  readonly shared: ReadonlySet<string>;
}

/** Deletes here what is gone there, unless it looks more like a lost disk or a partial listing than like a user. */
export async function learnDeletions(
  learned: Learned,
  { listing, lost, newInboxes, unknown, shared }: Losses,
): Promise<void> {
  const { round } = learned;
  const { memory, options, allowDeletions } = round.job;
  const gone: Tracked[] = [];
  for (const tracked of lost) {
    if (!tracked.missing && !shared.has(tracked.id) && (await round.target.idOf(tracked)) === tracked.id) continue;
    if (tracked.borrows || !learned.here(tracked.name)) memory.mailboxes.delete(tracked);
    else gone.push(tracked);
  }
  const fresh = gone.filter(({ missing }) => !missing);
  const present = [...memory.mailboxes].filter(({ missing }) => !missing).length;
  const tooMany = fresh.length > options.max_deletions || fresh.length * 2 > present;
  const names = gone.map((tracked) => round.nameOf(tracked));
  const homeless = new Set([...newInboxes, ...names.filter(isInbox).map(({ owner }) => owner)]);

  for (const tracked of gone) {
    const mailbox = learned.here(tracked.name);
    if (!mailbox) continue;
    const emptied = listing.get(tracked.store)?.length === 0 && fresh.length > 1;
    const successor = unknown.get(keyOf(tracked));
    // What has its name and its id, and yet was not recognised, may be its twin.
    const isReplaced = successor?.id === tracked.id;
    if (allowDeletions || isReplaced || !(tracked.missing || tooMany || emptied || homeless.has(mailbox.owner))) {
      memory.mailboxes.delete(tracked);
      if (!shared.has(tracked.id))
        memory.deleted.set(tracked.id, { id: tracked.id, name: mailbox.name, acl: mailbox.acl, time: Date.now() });
      learned.set(mailbox, undefined);
      learned.did("delete", mailbox.name);
    } else if (successor) {
      // As after a restore from backup: the names are the same, and every id is new.
      Object.assign(tracked, successor, { pushed: undefined, missing: undefined });
      unknown.delete(keyOf(successor));
    } else {
      tracked.missing = true;
      round.absent.add(tracked);
      const message =
        "It is gone from the server with much else, so it is kept here. Delete it, or use --allow-deletions.";
      round.note({ kind: "missing", mailbox: mailbox.name, message });
    }
  }
  for (const { id, time } of memory.deleted.values()) if (time < Date.now() - REMEMBERED_MS) memory.deleted.delete(id);
}

/** A mailbox that comes back gets the ACL that it had, and not its parent's. */
export function restore(learned: Learned, unknown: Map<string, Found>, shared: ReadonlySet<string>): void {
  const { memory, service } = learned.round.job;
  for (const [key, found] of unknown) {
    const deleted = shared.has(found.id) ? undefined : memory.deleted.get(found.id);
    const name = deleted && service.names.tryParse(deleted.name);
    if (!name) continue;
    const isTaken = learned.here(name.name) !== undefined;
    // Whatever has the name now is another mailbox, so this one comes back under the name that it has there.
    const home = isTaken ? learned.round.target.nameOf(found) : name;
    if (!home || learned.here(home.name)) continue;
    memory.deleted.delete(found.id);
    unknown.delete(key);
    memory.mailboxes.add({ ...found, name: home.name });
    learned.set(home, deleted.acl);
    learned.did("restore", home.name);
  }
}
