import { Acl } from "../../mailbox/acl.js";
import { ANYONE, negativeOf, positiveOf } from "../../mailbox/identifier.js";
import { plainLetters } from "../../mailbox/rights.js";
import { unlessNonexistent } from "../../servers/imap/index.js";
import type { RawAcl, Step, Steps } from "../../servers/index.js";
import { adopted } from "./adopt.js";
import type { Tracked } from "./memory.js";
import type { MirroredEdit, Round } from "./round.js";
import { endSessions, noteLostReaders } from "./sessions.js";
import { difference } from "./steps.js";

/** A mailbox whose entries there are not the wanted ones. */
export interface Drifted {
  readonly tracked: Tracked;
  readonly raw: RawAcl;
}

interface Plan extends Steps {
  readonly tracked: Tracked;
  readonly wanted: Acl;
  readonly current: Map<string, number>;
  readonly encoded: RawAcl;
  readonly isFirst: boolean;
}

/** Reads a mailbox's entries there. Undefined if there is nothing to write. */
async function compare(round: Round, tracked: Tracked, wanted: Acl): Promise<Drifted | undefined> {
  const { target } = round;
  const name = round.nameOf(tracked);
  let drifted: Drifted | undefined;
  await round.attempt(tracked.name, async () => {
    const raw = await unlessNonexistent(target.read(tracked));
    const { narrowing, widening } = target.steps(raw ?? new Map(), target.encode(wanted, name, tracked.named), name);
    round.report.checked++;
    if (raw && narrowing.length + widening.length === 0) {
      Object.assign(tracked, { pushed: wanted, writing: undefined });
    } else if (
      raw &&
      (await target.idOf(tracked)) === tracked.id &&
      (!tracked.twin || round.listed || round.isAsPushed(tracked, raw))
    ) {
      drifted = { tracked, raw };
    } else {
      // It is gone, or another mailbox has taken its name.
      round.stale = true;
    }
  });
  return drifted;
}

/** Those of the mailboxes that have to be written. */
export async function compareAll(round: Round, mailboxes: readonly Tracked[]): Promise<Drifted[]> {
  const drifted: Drifted[] = [];
  for (let next = 0; next < mailboxes.length; next += round.target.width) {
    const batch: [Tracked, Acl][] = [];
    for (const tracked of mailboxes.slice(next, next + round.target.width))
      batch.push([tracked, await round.wanted(tracked)]);
    const results = await together(batch.map(([tracked, wanted]) => compare(round, tracked, wanted)));
    for (const each of results) if (each) drifted.push(each);
  }
  return drifted;
}

/** As Promise.all, but nothing is still at work once it has rejected. */
export async function together<T>(work: readonly Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/** Adopts, then takes away on all the mailboxes, ends sessions, and grants. A mailbox gets no grant after a refusal. */
export async function mend(round: Round, batch: readonly Drifted[]): Promise<void> {
  if (batch.length > 0) await round.prove();
  if (round.job.options.remote_changes === "adopt") await adoptAll(round, batch);
  const plans: Plan[] = [];
  for (const drifted of batch)
    await round.attempt(drifted.tracked.name, async () => plans.push(await plan(round, drifted)));
  if (round.job.dryRun || batch.length === 0) return endSessions(round);
  if (round.job.memory.kicks.size > 0 || plans.some(({ isFirst }) => !isFirst)) await round.remember();

  const apply = ({ tracked, current }: Plan, steps: readonly Step[]): Promise<boolean> =>
    round.attempt(tracked.name, async () => {
      for (const step of steps) {
        await round.prove();
        await round.target.write(tracked, step, current);
        if (step.after === undefined) current.delete(step.identifier);
        else current.set(step.identifier, step.after);
      }
    });
  const narrowed: Plan[] = [];
  for (const each of plans) if (await apply(each, each.narrowing)) narrowed.push(each);
  await endSessions(round);
  for (const each of narrowed) if (await apply(each, each.widening)) await confirm(round, each);
}

/** A server may answer OK and keep an entry all the same, as Dovecot does with those of its config. */
async function confirm(round: Round, { tracked, wanted, encoded }: Plan): Promise<void> {
  const { target } = round;
  await round.attempt(tracked.name, async () => {
    const raw = await unlessNonexistent(target.read(tracked));
    const { narrowing, widening } = target.steps(raw ?? encoded, encoded, round.nameOf(tracked));
    const kept = [...new Set([...narrowing, ...widening].map(({ identifier }) => identifier))];
    if (kept.length === 0) Object.assign(tracked, { pushed: wanted, writing: undefined });
    else
      round.note({
        kind: "failed",
        mailbox: tracked.name,
        message: `The server does not have the entries for ${kept.join(", ")} as they were written. Look for them in its config.`,
      });
  });
}

async function adoptAll(round: Round, batch: readonly Drifted[]): Promise<void> {
  const edits: MirroredEdit[] = [];
  const naming = new Map<Tracked, string[] | undefined>();
  for (const { tracked, raw } of batch) {
    const mailbox = tracked.borrows ? undefined : round.here(tracked.name);
    if (!mailbox) continue;
    await round.attempt(mailbox.name, async () => {
      const after = await adopted(round, tracked, mailbox, raw);
      const named = round.target.namedIn?.(raw) ?? [];
      naming.set(tracked, named.length > 0 ? named : undefined);
      if (after.text !== mailbox.acl.text) edits.push({ name: mailbox, before: mailbox.acl, after });
    });
  }
  await round.store("sync adopt", edits);
  for (const [tracked, named] of naming) tracked.named = named;
  for (const { name, before = Acl.EMPTY, after = Acl.EMPTY } of edits) {
    for (const { identifier } of difference(before, after).entries) {
      const [was, is] = [before, after].map((acl) => plainLetters(acl.rightsOf(identifier))) as [string, string];
      round.report.actions.push({ on: "site", action: "set", mailbox: name.name, identifier, before: was, after: is });
    }
  }
}

async function plan(round: Round, { tracked, raw }: Drifted): Promise<Plan> {
  const { target } = round;
  const name = round.nameOf(tracked);
  const wanted = await round.wanted(tracked);
  const { pushed, writing, earlier } = tracked;
  const left = pushed && !writing ? target.encode(pushed, name, tracked.named) : undefined;
  const named = tracked.named?.filter((user) => wanted.rightsOf(user));
  const encoded = target.encode(wanted, name, named);
  const steps = target.steps(raw, encoded, name);
  for (const identifier of new Set([...steps.narrowing, ...steps.widening].map((step) => step.identifier))) {
    if (raw.get(identifier) === encoded.get(identifier)) continue;
    const [before, after] = [plainLetters(raw.get(identifier) ?? 0), plainLetters(encoded.get(identifier) ?? 0)];
    const drift = left !== undefined && (left.get(identifier) ?? 0) !== (raw.get(identifier) ?? 0);
    round.report.actions.push({ on: "server", action: "set", mailbox: tracked.name, identifier, before, after, drift });
  }
  const [there, coming] = [target.decode(raw, name).acl, target.decode(encoded, name).acl];
  await noteLostReaders(round, name, pushed ? there : (await target.original(raw, name, round.membersOf)).acl, coming);
  // What was meant to be there counts too: a user who unshares there has ended no session.
  if (pushed) await noteLostReaders(round, name, target.decode(target.encode(pushed, name), name).acl, coming);
  tracked.named = named?.length ? named : undefined;
  if (pushed) {
    const changing = inFlight(there, coming, writing, target.abilities.anyoneCrossesDomains);
    Object.assign(tracked, { pushed: wanted, writing: changing, earlier: difference(pushed, wanted, earlier) });
  }
  return { tracked, wanted, encoded, current: new Map(raw), ...steps, isFirst: !pushed };
}

/** The letters that a push changes. Where a user's entry replaces `anyone`'s, one that is early or late reads as a bar. */
function inFlight(there: Acl, coming: Acl, earlier: Acl | undefined, replaces: boolean): Acl {
  const changing = difference(there, coming, earlier);
  const rights = replaces ? there.rightsOf(ANYONE) | coming.rightsOf(ANYONE) : 0;
  const bars = changing.entries.map(({ identifier }) => ({ identifier: negativeOf(positiveOf(identifier)), rights }));
  return Acl.of([...changing.entries, ...bars]);
}
