import type { Acl } from "../../mailbox/acl.js";
import { plainLetters } from "../../mailbox/rights.js";
import { compareText, Pace } from "../../runtime/pace.js";
import { type Found, isProbe } from "../../servers/index.js";
import { rightsOf } from "../rights/index.js";
import { learn } from "./learn/learn.js";
import { keyOf, type Tracked } from "./memory.js";
import { createThere, noteRenames, renameThere } from "./outward.js";
import { compareAll, type Drifted, mend, together } from "./push.js";
import type { Round } from "./round.js";
import { endStaleSessions } from "./sessions.js";
import { revocations } from "./steps.js";

/** What has changed here. */
export interface Changed {
  readonly mailboxes: ReadonlySet<string>;
  /** Groups have, which may bear on any mailbox. */
  readonly people: boolean;
}

/** A full pass stops this often, to let a newer change go first. */
const SLICE_MS = 200;
const MOST_PER_SLICE = 10;

/** Pushes what has changed here since it was pushed, without listing the server. */
export async function quickPass(round: Round, changed: Changed): Promise<void> {
  const { memory, service } = round.job;
  await service.replica.current();
  await noteRenames(round);
  const due: Tracked[] = [];
  const untracked = new Set(changed.mailboxes);
  const pace = new Pace();
  for (const tracked of memory.mailboxes) {
    if (!changed.people && !changed.mailboxes.has(tracked.name)) continue;
    untracked.delete(tracked.name);
    if (tracked.moving) round.stale = true;
    if (tracked.missing || round.absent.has(tracked)) continue;
    const wanted = await round.wanted(tracked);
    if (tracked.writing || wanted.text !== tracked.pushed?.text) due.push(tracked);
    if (pace.due(16)) await pace.rest();
  }
  for (const name of untracked) {
    if (round.stale || !round.here(name)) continue;
    const tracked = untracked.size <= MOST_PER_SLICE ? await findThere(round, name) : undefined;
    if (tracked) due.push(tracked);
    else round.stale = true;
  }
  await mend(round, await compareAll(round, due));
  if (changed.people) await endStaleSessions(round);
}

/** Starts to track a mailbox that is new on both sides, as one that was created through the gateway is. */
async function findThere(round: Round, name: string): Promise<Tracked | undefined> {
  const { memory } = round.job;
  const mailbox = round.here(name);
  const place = mailbox && round.job.probed ? round.target.serverNameOf(mailbox) : undefined;
  let id: string | undefined;
  if (place) await round.attempt(name, async () => (id = await round.target.idOf(place)));
  if (!place || id === undefined || memory.deleted.has(id)) return undefined;
  if ([...memory.mailboxes].some((each) => each.id === id || keyOf(each) === keyOf(place))) return undefined;
  const tracked = { ...place, id, name };
  memory.mailboxes.add(tracked);
  return tracked;
}

/** Lists the server, learns from it, and compares every mailbox. `between` runs whenever it is safe to. */
export async function fullPass(round: Round, between: () => Promise<void>): Promise<void> {
  const { target, job } = round;
  const { memory, service } = job;
  await service.replica.current();
  const isFirst = memory.mailboxes.size === 0;
  const pace = new Pace();
  const pause = async (): Promise<void> => {
    if (!pace.due(16)) return;
    await pace.rest();
    await between();
  };
  // Nothing is written until everything that the rights depend on has answered.
  for (const { name } of [...service.site.mailboxes.all()]) {
    const mailbox = round.here(name);
    if (mailbox) await round.flatten(mailbox);
    await pause();
  }
  // Nor is anything learned from a server whose names may be misread.
  if (round.isUnproved) await round.prove();
  await noteRenames(round);
  await endStaleSessions(round);
  await renameThere(round);

  const settled = new Map(
    [...memory.mailboxes].map((tracked) => [tracked, tracked.writing ? undefined : tracked.earlier]),
  );
  const listing = await listAll(round, between);
  await noteRenames(round);
  await learn(round, listing, isFirst);
  // Every child that was copied before those pushes has now been seen.
  for (const [tracked, earlier] of settled) if (tracked.earlier === earlier) tracked.earlier = undefined;
  await noteRenames(round);
  await createThere(round, listing);

  const revoking: Tracked[] = [];
  const others: Tracked[] = [];
  for (const tracked of [...memory.mailboxes].sort((a, b) => compareText(a.store, b.store))) {
    if (round.absent.has(tracked)) continue;
    await pause();
    await review(round, tracked);
    (isRevoking(tracked, await round.wanted(tracked)) ? revoking : others).push(tracked);
  }
  await mend(round, await compareAll(round, revoking));
  for (let next = 0; next < others.length; await between()) {
    const batch: Drifted[] = [];
    const end = performance.now() + SLICE_MS;
    while (next < others.length && batch.length < MOST_PER_SLICE && performance.now() < end) {
      batch.push(...(await compareAll(round, others.slice(next, next + target.width))));
      next += target.width;
    }
    await mend(round, batch);
  }
  for (const message of memory.proved?.notes ?? []) round.note({ kind: "unmanaged", message });
  if (memory.admins) {
    const message =
      'Our admins have "la" on every mailbox there, and so has any user there of the same name. Set push_admins to true or false.';
    round.note({ kind: "admins", message });
  }
}

async function listAll(round: Round, between: () => Promise<void>): Promise<Map<string, Found[]>> {
  const { target, job } = round;
  const listing = new Map<string, Found[]>();
  const list = async (store: string): Promise<void> => {
    const found = await target.list(store);
    if (!found) return;
    for (const { path } of found.filter((each) => isProbe(each.path))) {
      target.unmanaged.add(
        `${path}${store && ` of ${store}`} is named like the sync's probe, and is not managed. If it is empty, delete it.`,
      );
    }
    listing.set(
      store,
      found.filter((each) => !isProbe(each.path)),
    );
  };
  const stores = await target.stores();
  // To list a user's mail takes a few times as long as to read an ACL.
  const width = Math.ceil(target.width / 3);
  for (let next = 0; next < stores.length; next += width) {
    const batch = stores.slice(next, next + width);
    await together(
      batch.map((store) => round.attempt(job.service.names.inboxOf(store)?.name ?? "", () => list(store))),
    );
    await between();
  }
  return listing;
}

function isRevoking({ pushed, writing }: Tracked, wanted: Acl): boolean {
  return writing !== undefined || (pushed !== undefined && revocations(pushed, wanted).size > 0);
}

/** Reports what no push will mend. */
async function review(round: Round, tracked: Tracked): Promise<void> {
  const { target, job } = round;
  const mailbox = round.here(tracked.name);
  if (!mailbox) {
    const below = job.service.site.mailboxes.level(round.nameOf(tracked).domain, round.nameOf(tracked).path);
    const message =
      "It exists only on the server, so nobody is given a right on it. Delete it there, or create it here.";
    if (!below) round.note({ kind: "held", mailbox: tracked.name, message });
    return;
  }
  if (tracked.borrows || (round.isDisplaced(tracked) && !(tracked.moving && job.dryRun))) {
    const there = target.nameOf(tracked)?.name ?? tracked.path;
    const message = tracked.borrows
      ? `${there} on the server has no mailbox of its own here, and gets this one's rights.`
      : `It is ${there} on the server, and keeps the rules of this name. Rename it on either side to match.`;
    round.note({ kind: "held", mailbox: mailbox.name, message });
  }
  if (mailbox.owner === undefined || !target.ownerRights) return;
  const beyond = target.ownerRights & ~(await rightsOf(job.service, job.actor, { user: mailbox.owner }, mailbox.name));
  if (beyond && job.service.site.mailboxes.get(mailbox.name)) {
    const message = `The server gives the owner "${plainLetters(beyond)}" whatever the ACL says. Take that out of its implicit_owner_rights.`;
    round.note({ kind: "policy", mailbox: mailbox.name, message });
  }
}
