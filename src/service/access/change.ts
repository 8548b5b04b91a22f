import { type Eventually, Pending } from "../../runtime/eventually.js";
import { type Commit, Draft } from "../state/index.js";
import type { Actor } from "./actor.js";
import { isRetirement } from "./admission.js";
import { Plan } from "./plan.js";
import { checkQuotas } from "./quotas.js";
import { type Filled, Rehearsal } from "./rehearsal.js";
import { Run } from "./run.js";
import { internalsOf, type Service } from "./service.js";
import { takeTurn } from "./turns.js";

const BRIEF_MS = 10;

export interface ChangeOptions {
  /** Work the change out, with every check, but write nothing. */
  readonly dryRun?: boolean | undefined;
}

export interface Outcome extends Commit {
  /** What the caller should know of the change, such as a negative entry that bars nobody. */
  readonly notes: string[];
  /** The one of them that says how far a very wide change reaches. */
  readonly wide?: string | undefined;
}

interface Request extends ChangeOptions {
  /** For the history. */
  readonly action: string;
  /** The mailbox's name, for a plan that reads and changes nothing but its ACL. Such changes share a commit. */
  readonly only?: string | undefined;
}

/**
 * Makes one change, all or nothing. `work` runs under the write lock and on the store's newest state, so the login,
 * rights and permissions that it checks still hold at the commit. It may run more than once.
 */
export async function change<T>(
  service: Service,
  actor: Actor,
  { action, only, dryRun }: Request,
  work: (plan: Plan) => Eventually<T>,
): Promise<Outcome & T> {
  const { accounting, authority, site, writer } = internalsOf(service);
  const { address = null, protocol: via } = actor.peer;
  const run = new Run(accounting);
  let hasWaited = false;
  let hasStarted = false;
  const rehearsal = new Rehearsal<T & { notes: string[] }>(internalsOf(service));
  const fill = async (draft: Draft): Promise<Filled<T & { notes: string[] }>> => {
    const access = authority.accessOf(actor, run, hasWaited);
    hasStarted = true;
    const rehearsed = run.locked && rehearsal.stillValid(access);
    if (rehearsed) return rehearsed;
    run.dropRecords();
    const plan = new Plan(access, run, draft, action);
    const result = await work(plan);
    const spend = await checkQuotas(plan);
    await plan.finish();
    const record = { actor: actor.name, proxy: actor.proxy?.name ?? null, address, via, action: plan.action };
    const notes = [...plan.notes.keys()];
    return { record, result: { ...result, notes, wide: plan.wide }, isUntold: isRetirement, access, spend };
  };
  const underLock: typeof fill = async (draft) => {
    run.locked = true;
    const filled = await fill(draft).finally(() => (run.locked = false));
    if (!dryRun) filled.spend?.();
    return filled;
  };
  // A slow directory or plugin must delay nobody else. So a plan that has to wait is first gone through without the
  // lock, only to gather what it needs: the site may move meanwhile, and its outcome counts for nothing.
  const gather = async (): Promise<unknown> => run.step(() => fill(new Draft(site)));
  const commit = (): Promise<Outcome & T> =>
    writer.write({ only, dryRun, plan: underLock }).catch((error: unknown) => {
      if (!(error instanceof Pending && hasStarted)) throw error;
      hasWaited = true;
      throw new Pending(error.arrival.then(() => gather().catch(() => {})));
    });
  const endTurn = await takeTurn(service, actor, "change");
  if (!endTurn) return run.whole(commit);
  const began = performance.now();
  try {
    // What an ordinary user asks of many mailboxes holds the lock only to be written.
    return await run.whole(
      async () => (only === undefined && (await run.step(() => rehearsal.run(fill, dryRun)))) || run.step(commit),
    );
  } finally {
    rehearsal.end();
    // Another process gets the lock only in a pause.
    const took = performance.now() - began;
    if (took < BRIEF_MS) endTurn();
    else setTimeout(endTurn, BRIEF_MS);
  }
}
