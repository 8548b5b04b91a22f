import type { Accounting, AuthorizationEvent } from "../../accounting/index.js";
import { type Eventually, eventually, Pending } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";

/** One run of a use case. It repeats a step that had to wait, and holds the records back so that each is made once. */
export class Run {
  /** While the write lock is held nothing is waited for: `Pending` goes up to `change`, which gives the lock up. */
  locked = false;
  readonly signal: AbortSignal | undefined;
  readonly #accounting: Accounting;
  readonly #records: AuthorizationEvent[] = [];
  #kept: Map<string, unknown> | undefined;
  #pace: Pace | undefined;

  constructor(accounting: Accounting, signal?: AbortSignal) {
    this.signal = signal;
    this.#accounting = accounting;
  }

  /** Whether a decision with this outcome goes to accounting. Its reason is worked out only then. */
  records(allowed: boolean): boolean {
    return allowed ? this.#accounting.recordsAllowed : this.#accounting.recordsDenied;
  }

  record(event: AuthorizationEvent): void {
    this.#records.push(event);
  }

  /** Runs all of the use case, and then hands its records over, however it ended. */
  whole<T>(work: () => Eventually<T>): Eventually<T> {
    let result: Eventually<T> | undefined;
    try {
      result = this.step(work);
      return result instanceof Promise ? result.finally(() => this.#flush()) : result;
    } finally {
      if (!(result instanceof Promise)) this.#flush();
    }
  }

  step<T>(work: () => Eventually<T>): Eventually<T> {
    if (this.locked) return work();
    const made = this.#records.length;
    return eventually(() => {
      if (this.#records.length > made) this.#records.length = made;
      return work();
    });
  }

  /** For a use case that starts again from the top. */
  dropRecords(): void {
    this.#records.length = 0;
  }

  async each<T>(items: Iterable<T>, work: (item: T) => unknown): Promise<void> {
    this.#pace ??= new Pace();
    for (const item of items) {
      this.signal?.throwIfAborted();
      const done = this.step(() => work(item));
      if (done instanceof Promise) await done;
      if (this.#pace.isOver()) await this.#pace.rest();
    }
  }

  /** An answer that holds for the rest of the run, however soon its source forgets it. It throws `Pending` first. */
  keep<T>(question: string, ask: () => Eventually<T>): T {
    this.#kept ??= new Map();
    const kept = this.#kept;
    if (kept.has(question)) return kept.get(question) as T;
    const answer = ask();
    if (answer instanceof Promise) throw new Pending(answer.then((arrived) => kept.set(question, arrived)));
    kept.set(question, answer);
    return answer;
  }

  #flush(): void {
    for (const event of this.#records) this.#accounting.authorization(event);
  }
}
