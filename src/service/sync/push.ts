import { Acl } from "../../mailbox/acl.js";
import { plainLetters } from "../../mailbox/rights.js";
import { unlessNonexistent } from "../../servers/imap/index.js";
import type { RawAcl, Step } from "../../servers/index.js";
import { adopted } from "./adopt.js";
import type { Tracked } from "./memory.js";
import type { MirroredEdit, Round } from "./round.js";
import { difference, stepsBetween } from "./steps.js";

/** A mailbox whose entries there are not the wanted ones. */
export interface Drifted {
  readonly tracked: Tracked;
  readonly raw: RawAcl;
}

interface Plan {
  readonly tracked: Tracked;
  readonly wanted: Acl;
  readonly current: Map<string, number>;
  readonly narrowing: Step[];
  readonly widening: Step[];
  readonly isFirst: boolean;
}

/** Reads a mailbox's entries there. Undefined if there is nothing to write. */
export async function compare(round: Round, tracked: Tracked): Promise<Drifted | undefined> {
  const { target } = round;
  const wanted = await round.wanted(tracked);
  let drifted: Drifted | undefined;
  await round.attempt(tracked.name, async () => {
    const raw = await unlessNonexistent(target.read(tracked));
    const { narrowing, widening } = stepsBetween(raw ?? new Map(), target.encode(wanted, round.nameOf(tracked)));
    round.report.checked++;
    if (raw && narrowing.length + widening.length === 0) {
      Object.assign(tracked, { pushed: wanted, writing: undefined });
    } else if (raw && (await target.idOf(tracked)) === tracked.id) {
      drifted = { tracked, raw };
    } else {
      // It is gone, or another mailbox has taken its name.
      round.stale = true;
    }
  });
  return drifted;
}

/** Adopts, then takes away on all the mailboxes, then grants. A mailbox gets no grant after a refusal. */
export async function mend(round: Round, batch: readonly Drifted[]): Promise<void> {
  if (round.job.options.remote_changes === "adopt") await adoptAll(round, batch);
  const plans: Plan[] = [];
  for (const drifted of batch)
    await round.attempt(drifted.tracked.name, async () => plans.push(await plan(round, drifted)));
  if (round.job.dryRun) return;
  if (plans.some(({ isFirst }) => !isFirst)) await round.remember();

  const apply = ({ tracked, current }: Plan, steps: readonly Step[]): Promise<boolean> =>
    round.attempt(tracked.name, async () => {
      for (const step of steps) {
        await round.target.write(tracked, step, current);
        if (step.after === undefined) current.delete(step.identifier);
        else current.set(step.identifier, step.after);
      }
    });
  const narrowed = new Set<Plan>();
  for (const each of plans) if (!each.isFirst && (await apply(each, each.narrowing))) narrowed.add(each);
  for (const each of plans) {
    // A first push replaces every entry, so each mailbox is finished before the next is shut.
    const ready = each.isFirst ? await apply(each, each.narrowing) : narrowed.has(each);
    if (ready && (await apply(each, each.widening)))
      Object.assign(each.tracked, { pushed: each.wanted, writing: undefined });
  }
}

async function adoptAll(round: Round, batch: readonly Drifted[]): Promise<void> {
  const edits: MirroredEdit[] = [];
  for (const { tracked, raw } of batch) {
    const mailbox = tracked.borrows ? undefined : round.here(tracked.name);
    if (!mailbox) continue;
    await round.attempt(mailbox.name, async () => {
      const after = await adopted(round, tracked, mailbox, raw);
      if (after.text !== mailbox.acl.text) edits.push({ name: mailbox, before: mailbox.acl, after });
    });
  }
  await round.store("sync adopt", edits);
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
  const encoded = target.encode(wanted, name);
  const steps = stepsBetween(raw, encoded);
  const { pushed, writing, earlier } = tracked;
  const left = pushed && !writing ? target.encode(pushed, name) : undefined;
  for (const identifier of new Set([...steps.narrowing, ...steps.widening].map((step) => step.identifier))) {
    const [before, after] = [plainLetters(raw.get(identifier) ?? 0), plainLetters(encoded.get(identifier) ?? 0)];
    const drift = left !== undefined && (left.get(identifier) ?? 0) !== (raw.get(identifier) ?? 0);
    round.report.actions.push({ on: "server", action: "set", mailbox: tracked.name, identifier, before, after, drift });
  }
  if (pushed) {
    const changing = difference(target.decode(raw, name).acl, target.decode(encoded, name).acl, writing);
    Object.assign(tracked, { pushed: wanted, writing: changing, earlier: difference(pushed, wanted, earlier) });
  }
  return { tracked, wanted, current: new Map(raw), ...steps, isFirst: !pushed };
}
