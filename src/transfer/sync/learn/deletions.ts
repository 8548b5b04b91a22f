import { isInbox } from "../../../mailbox/names.js";
import { keyOf, type Tracked } from "../memory.js";
import type { Found } from "../target.js";
import type { Listing } from "./learn.js";
import type { Lesson } from "./lesson.js";

const REMEMBERED_MS = 30 * 86_400_000;

interface Losses {
  readonly listing: Listing;
  readonly lost: readonly Tracked[];
  /** The users whose INBOX is not the one that was there before. */
  readonly newInboxes: ReadonlySet<string | undefined>;
  readonly unknown: Map<string, Found>;
}

/** Deletes here what is gone there, unless it looks more like a lost disk or a partial listing than like a user. */
export async function learnDeletions(lesson: Lesson, { listing, lost, newInboxes, unknown }: Losses): Promise<void> {
  const { round } = lesson;
  const { memory, options, allowDeletions } = round.job;
  const gone: Tracked[] = [];
  for (const tracked of lost) {
    if (!tracked.missing && (await round.target.idOf(tracked)) === tracked.id) continue;
    if (tracked.borrows || !lesson.here(tracked.name)) memory.mailboxes.delete(tracked);
    else gone.push(tracked);
  }
  const fresh = gone.filter(({ missing }) => !missing);
  const present = [...memory.mailboxes].filter(({ missing }) => !missing).length;
  const tooMany = fresh.length > options.max_deletions || fresh.length * 2 > present;
  const names = gone.map((tracked) => round.nameOf(tracked));
  const homeless = new Set([...newInboxes, ...names.filter(isInbox).map(({ owner }) => owner)]);

  for (const tracked of gone) {
    const mailbox = lesson.here(tracked.name);
    if (!mailbox) continue;
    const emptied = listing.get(tracked.store)?.length === 0 && fresh.length > 1;
    const successor = unknown.get(keyOf(tracked));
    if (allowDeletions || !(tracked.missing || tooMany || emptied || homeless.has(mailbox.owner))) {
      memory.mailboxes.delete(tracked);
      memory.deleted.set(tracked.id, { id: tracked.id, name: mailbox.name, acl: mailbox.acl, time: Date.now() });
      lesson.set(mailbox, undefined);
      lesson.did("delete", mailbox.name);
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
export function restore(lesson: Lesson, unknown: Map<string, Found>): void {
  const { memory, service } = lesson.round.job;
  for (const [key, found] of unknown) {
    const deleted = memory.deleted.get(found.id);
    const name = deleted && service.names.tryParse(deleted.name);
    if (!name) continue;
    const isTaken = lesson.here(name.name) !== undefined;
    // Whatever has the name now is another mailbox, so this one comes back under the name that it has there.
    const home = isTaken ? lesson.round.target.nameOf(found) : name;
    if (!home || lesson.here(home.name)) continue;
    memory.deleted.delete(found.id);
    unknown.delete(key);
    memory.mailboxes.add({ ...found, name: home.name });
    lesson.set(home, deleted.acl);
    lesson.did("restore", home.name);
  }
}
