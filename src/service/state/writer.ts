import { setImmediate as nextTurn } from "node:timers/promises";
import type { Change, Edit, Mark, Store, Transaction } from "../../store/index.js";
import { Draft } from "./draft.js";
import type { Replica } from "./replica.js";
import type { Site } from "./site.js";
import { requireStorable, storableRecord } from "./storable.js";

export interface Planned<T> {
  /** What the history will say. */
  readonly record: Omit<Change, "revision" | "time">;
  readonly result: T;
  /** In place of the draft's, if they were worked out beforehand. */
  readonly edits?: Edit[];
  /** Picks the edits that are bookkeeping, of which the caller is not told. */
  readonly isUntold?: (edit: Edit) => boolean;
}

interface Request<T> {
  /** Fills the draft, under the write lock and with the site up to date. */
  readonly plan: (draft: Draft) => Promise<Planned<T>>;
  /** Plan, but write nothing. */
  readonly dryRun?: boolean | undefined;
  /** The one mailbox whose ACL the plan reads and changes. Such requests can share a commit. */
  readonly only?: string | undefined;
}

export interface Commit {
  /** The site's revision with the change in it. A change without edits, and a dry run, make no new one. */
  readonly revision: number;
  readonly edits: readonly Edit[];
}

interface Job extends Request<object> {
  readonly resolve: (outcome: Commit) => void;
  readonly reject: (error: unknown) => void;
}

interface Batch {
  readonly base: Mark;
  readonly mark: Mark;
  readonly outcomes: Map<Job, Commit>;
  readonly written: (readonly Edit[])[];
}

const MOST_PER_COMMIT = 256;

/** Makes changes: takes the store's lock, catches up, plans, commits, and only then alters the site in memory. */
export class Writer {
  readonly #store: Store;
  readonly #site: Site;
  readonly #replica: Replica;
  readonly #queue: Job[] = [];
  #draining: Promise<void> | undefined;

  constructor(store: Store, site: Site, replica: Replica) {
    this.#store = store;
    this.#site = site;
    this.#replica = replica;
  }

  /** Resolves once the change is durable, and seen by this process's reads. */
  write<T extends object>(request: Request<T>): Promise<Commit & T> {
    return new Promise((resolve, reject) => {
      this.#queue.push({ ...request, resolve: resolve as Job["resolve"], reject });
      this.#draining ??= this.#drain();
    });
  }

  /** Resolves when no change is under way. */
  async idle(): Promise<void> {
    await this.#draining;
  }

  async #drain(): Promise<void> {
    do {
      // Other connections that are ready get their turn to join the commit.
      await nextTurn();
      await this.#commit();
    } while (this.#queue.length > 0);
    this.#draining = undefined;
  }

  /** A plan does not see the drafts of its own batch, so only plans that cannot affect each other go together. */
  #takeBatch(): Job[] {
    const mailboxes = new Set<string>();
    for (const { only } of this.#queue) {
      if (only === undefined || mailboxes.has(only) || mailboxes.size === MOST_PER_COMMIT) break;
      mailboxes.add(only);
    }
    return this.#queue.splice(0, Math.max(mailboxes.size, 1));
  }

  async #commit(): Promise<void> {
    let batch: Job[] | undefined;
    try {
      const { base, mark, outcomes, written } = await this.#store.write(async (transaction) => {
        await this.#replica.align(transaction);
        // Those that came during the wait for the lock share the commit too.
        batch = this.#takeBatch();
        return this.#plan(batch, transaction);
      });
      if (written.length > 0) {
        const edits = written.length === 1 ? (written[0] ?? []) : written.flat();
        // The change is durable whatever happens here. If the site cannot follow, it is reads that are refused.
        await this.#replica.committed(base, mark, edits).catch(() => {});
      }
      for (const [job, outcome] of outcomes) job.resolve(outcome);
    } catch (error) {
      // If the lock could not be had, all that waited are told, rather than each waiting as long again in turn.
      for (const job of batch ?? this.#queue.splice(0)) job.reject(error);
    } finally {
      this.#replica.expect(undefined);
    }
  }

  async #plan(batch: Job[], transaction: Transaction): Promise<Batch> {
    const outcomes = new Map<Job, Commit>();
    const written: (readonly Edit[])[] = [];
    let { revision, checksum } = transaction;
    for (const job of batch) {
      const draft = new Draft(this.#site);
      let edits: Edit[];
      let planned: Planned<object>;
      try {
        planned = await job.plan(draft);
        edits = planned.edits ?? draft.edits();
        await requireStorable(edits);
      } catch (error) {
        job.reject(error);
        continue;
      }
      if (edits.length > 0 && !job.dryRun) {
        const change = { ...storableRecord(planned.record), revision: ++revision, time: Date.now() };
        checksum = await transaction.append(change, edits);
        written.push(edits);
      }
      outcomes.set(job, { ...planned.result, revision, edits: edits.filter((edit) => !planned.isUntold?.(edit)) });
    }
    const mark = { revision, checksum };
    this.#replica.expect(mark);
    return { base: transaction, mark, outcomes, written };
  }
}
