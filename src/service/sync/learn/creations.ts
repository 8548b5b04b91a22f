import { Acl } from "../../../mailbox/acl.js";
import { isGroup } from "../../../mailbox/groups.js";
import { isNegative, positiveOf } from "../../../mailbox/identifier.js";
import type { MailboxName } from "../../../mailbox/names.js";
import { unlessNonexistent } from "../../../servers/imap/index.js";
import { type Found, type RawAcl, rawOf } from "../../../servers/index.js";
import { initialAcl } from "../../mailboxes/index.js";
import { keyOf, type Tracked } from "../memory.js";
import type { Round } from "../round.js";
import { aclOf, difference } from "../steps.js";
import type { Learned } from "./learned.js";

/** Gives each mailbox that is new there one here. */
export async function learnCreations(learned: Learned, unknown: Found[], isFirst: boolean): Promise<void> {
  const { round } = learned;
  const { memory } = round.job;
  const byPlace = new Map([...memory.mailboxes].map((tracked) => [keyOf(tracked), tracked]));
  const owned = new Set([...memory.mailboxes].flatMap(({ name, borrows }) => (borrows ? [] : name)));
  const depth = (found: Found): number => round.target.nameOf(found)?.path.length ?? Number.MAX_SAFE_INTEGER;
  const ordered = unknown.map((found) => ({ found, depth: depth(found) })).sort((a, b) => a.depth - b.depth);
  // They are read side by side, and each failure is met in its turn below.
  const reads = new Map<Found, Promise<RawAcl | undefined>>();
  const read = (found: Found): Promise<RawAcl | undefined> =>
    reads.get(found) ?? unlessNonexistent(round.target.read(found));
  const { width } = round.target;
  for (const [i, { found }] of ordered.entries()) {
    if (width > 1 && i % width === 0) {
      reads.clear();
      for (const each of ordered.slice(i, i + width)) reads.set(each.found, read(each.found));
      await Promise.allSettled(reads.values());
    }
    const name = round.target.nameOf(found);
    const above = parentOf(round, found, name, byPlace);
    const parent = above && learned.here(above.name) ? above : undefined;
    let tracked: Tracked | undefined;
    if (name && (owned.has(name.name) || learned.here(name.name))) {
      tracked = { ...found, name: name.name, borrows: owned.has(name.name) || undefined };
    } else if (parent && (!name || parent.borrows || round.isDisplaced(parent))) {
      tracked = { ...found, name: parent.name, borrows: true };
    } else if (name) {
      await round.attempt(name.name, async () => {
        const raw = await read(found);
        tracked = raw && (await create(learned, found, raw, name, parent, isFirst));
      });
    } else {
      round.note({ kind: "unmapped", message: `${found.path} can have no name here, so its ACL is left as it is.` });
    }
    if (!tracked) continue;
    memory.mailboxes.add(tracked);
    byPlace.set(keyOf(found), tracked);
    if (!tracked.borrows) owned.add(tracked.name);
  }
}

async function create(
  learned: Learned,
  found: Found,
  raw: RawAcl,
  name: MailboxName,
  parent: Tracked | undefined,
  isFirst: boolean,
) {
  const { target, job } = learned.round;
  const tracked: Tracked = { ...found, name: name.name };
  if (parent?.pushed && target.inherited(raw, found, parent)) {
    tracked.pushed = copiedFrom(parent, parent.pushed, target.decode(raw, name).acl);
    tracked.named = parent.named;
    learned.set(name, learned.here(parent.name)?.acl);
  } else if (isFirst || name.owner === undefined || job.options.remote_changes === "adopt") {
    const { acl, foreign } = await target.original(raw, name, learned.round.membersOf);
    learned.set(name, acl);
    const groups = acl.entries.map(({ identifier }) => positiveOf(identifier)).filter(isGroup);
    for (const group of groups) {
      if ((await learned.round.membersOf(group)).length > 0) continue;
      const message = `${group} has no members here, so its entries neither give nor take a right. Import its members first.`;
      learned.round.note({ kind: "not-adopted", message });
    }
    for (const identifier of foreign) {
      const message = `The entry for ${identifier} is dropped: mailrights has no such identifier.`;
      learned.round.note({ kind: "not-adopted", mailbox: name.name, message });
    }
  } else {
    learned.set(name, initialAcl(job.service, name));
  }
  learned.did("create", name.name);
  return tracked;
}

/** What a new mailbox got from us through its parent, which may have been pushed again since it was copied. */
function copiedFrom({ earlier = Acl.EMPTY, writing = Acl.EMPTY }: Tracked, pushed: Acl, seen: Acl): Acl {
  const copied = rawOf(pushed);
  for (const { identifier, rights } of difference(pushed, seen).entries) {
    // A grant that the child lacks may be one that its user took away, so that is left to be adopted.
    const doubtful = isNegative(identifier) ? rights : rights & seen.rightsOf(identifier);
    const ours = (doubtful & earlier.rightsOf(identifier)) | (rights & writing.rightsOf(identifier));
    copied.set(identifier, (copied.get(identifier) ?? 0) ^ ours);
  }
  return aclOf(copied);
}

/** The nearest mailbox above it there. */
function parentOf(round: Round, found: Found, name: MailboxName | undefined, byPlace: Map<string, Tracked>) {
  const { names } = round.job.service;
  const at = (each: MailboxName | undefined): Tracked | undefined => {
    const place = each && round.target.serverNameOf(each);
    return place && byPlace.get(keyOf(place));
  };
  if (name) {
    for (let above = names.parentOf(name); above; above = names.parentOf(above)) if (at(above)) return at(above);
    return undefined;
  }
  const cuts = Array.from(found.path.matchAll(/[./]/g), ({ index }) => found.path.slice(0, index)).reverse();
  const nearest = cuts.map((path) => byPlace.get(keyOf({ store: found.store, path }))).find(Boolean);
  return nearest ?? (found.store === "" ? undefined : at(names.inboxOf(found.store)));
}
