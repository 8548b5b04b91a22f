import { setImmediate as nextTurn } from "node:timers/promises";
import { MailrightsError } from "../../runtime/errors.js";
import { type Eventually, Pending } from "../../runtime/eventually.js";
import type { Change, Edit, Mark, Store, Transaction } from "../../store/contract.js";
import { Draft } from "./draft.js";
import type { Replica } from "./replica.js";
import type { Site } from "./site.js";
import { requireStorable, storableRecord } from "./storable.js";

export interface Request {
  /** What the history will say. */
  readonly record: Omit<Change, "revision" | "time">;
  /** Checks permission and fills the draft, under the write lock and with the site up to date. It may run again. */
  readonly plan: (draft: Draft) => Eventually<void>;
  /** Plan, but write nothing. */
  readonly dryRun?: boolean | undefined;
  /** The one mailbox whose ACL the plan reads and changes. Such requests can share a commit. */
  readonly only?: string | undefined;
}

export interface Outcome {
  /** The site's revision with the change in it. A change without edits, and a dry run, make no new one. */
  readonly revision: number;
  readonly edits: readonly Edit[];
}

interface Job extends Request {
  readonly resolve: (outcome: Outcome) => void;
  readonly reject: (error: unknown) => void;
}

interface Planned {
  readonly base: Mark;
  readonly mark: Mark;
  readonly outcomes: Map<Job, Outcome>;
  readonly written: (readonly Edit[])[];
}

const MOST_PER_COMMIT = 256;
const MOST_WAITS = 1000;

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
  async write(request: Request): Promise<Outcome> {
    for (let waits = 0; ; waits++) {
      try {
        return await new Promise<Outcome>((resolve, reject) => {
          this.#queue.push({ ...request, resolve, reject });
          this.#draining ??= this.#drain();
        });
      } catch (error) {
        if (!(error instanceof Pending)) throw error;
        // The lock has been given up: a slow directory delays only those who wait on it.
        await error.arrival;
        if (waits === MOST_WAITS) throw new MailrightsError("unavailable", "The change kept having to wait.");
      }
    }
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

  async #plan(batch: Job[], transaction: Transaction): Promise<Planned> {
    const outcomes = new Map<Job, Outcome>();
    const written: (readonly Edit[])[] = [];
    let { revision, checksum } = transaction;
    for (const job of batch) {
      const draft = new Draft(this.#site);
      let edits: Edit[];
      try {
        await job.plan(draft);
        edits = draft.edits();
        await requireStorable(edits);
      } catch (error) {
        job.reject(error);
        continue;
      }
      if (edits.length > 0 && !job.dryRun) {
        const change = { ...storableRecord(job.record), revision: ++revision, time: Date.now() };
        checksum = await transaction.append(change, edits);
        written.push(edits);
      }
      outcomes.set(job, { revision, edits });
    }
    const mark = { revision, checksum };
    this.#replica.expect(mark);
    return { base: transaction, mark, outcomes, written };
  }
}
