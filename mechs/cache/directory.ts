import { type MailrightsError, unavailable } from "../../src/runtime/errors.js";
import type { Eventually } from "../../src/runtime/eventually.js";
import type { Log } from "../../src/runtime/log.js";

export const RETRY_MS = 1000;
/** Look-ups of this many names must fail in a row, so that one bad record does not shut everyone out. */
const FAILURES_WHEN_DOWN = 5;
const MOST_WAITING = 20_000;

export interface DirectoryOptions {
  /** To begin the sentence "… is unavailable". */
  readonly name: string;
  /** In milliseconds, the wait for a turn included. */
  readonly deadline: number;
  readonly concurrency: number;
  /** The work holds a thread that no deadline frees, so it keeps its turn until it ends. */
  readonly uninterruptible?: boolean;
  readonly log: Log;
}

/** The way to a directory: a few look-ups at a time, each with a deadline, and one a second while it is down. */
export class Directory {
  readonly options: DirectoryOptions;
  readonly #waiting = new Set<() => void>();
  readonly #underWay = new Set<AbortController>();
  /** The questions that have failed since the last answer. */
  readonly #failed = new Set<string>();
  #running = 0;
  #lastFailure: MailrightsError | undefined;
  #triedAt = 0;
  #closed = false;

  constructor(options: DirectoryOptions) {
    this.options = options;
  }

  /** Rejects with `unavailable` alone. */
  async ask<T>(question: string, work: (signal: AbortSignal) => Eventually<T>): Promise<T> {
    const { name, log } = this.options;
    if (this.#closed) throw unavailable(name, "mailrights is stopping.");
    if (this.#waiting.size >= MOST_WAITING) throw unavailable(name, "too many look-ups are waiting.");
    if (this.#failed.size >= FAILURES_WHEN_DOWN) {
      // A question that has failed yields to a new one, which tells more about whether the directory is back.
      const pause = this.#failed.has(question) ? 2 * RETRY_MS : RETRY_MS;
      if (performance.now() - this.#triedAt < pause) throw this.#lastFailure;
    }
    this.#triedAt = performance.now();
    try {
      const answer = await this.#runWithDeadline(work);
      if (this.#failed.size >= FAILURES_WHEN_DOWN) log.info({ directory: name }, "directory is back");
      this.retryNow();
      return answer;
    } catch (cause) {
      const failure = unavailable(name, cause);
      if (!this.#closed && failure.message !== this.#lastFailure?.message) {
        log.warn({ directory: name, question, reason: failure.message }, "look-up failed");
      }
      this.#lastFailure = failure;
      if (this.#failed.size < MOST_WAITING) this.#failed.add(question);
      throw failure;
    }
  }

  /** Forgets that the directory was down. */
  retryNow(): void {
    this.#failed.clear();
    this.#lastFailure = undefined;
  }

  close(): void {
    this.#closed = true;
    for (const controller of this.#underWay) controller.abort(new Error("mailrights is stopping."));
  }

  async #runWithDeadline<T>(work: (signal: AbortSignal) => Eventually<T>): Promise<T> {
    const { deadline, uninterruptible } = this.options;
    const controller = new AbortController();
    const { signal } = controller;
    const timer = setTimeout(() => controller.abort(new Error(`no answer in ${deadline / 1000}s.`)), deadline);
    const aborted = new Promise<never>((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
    let start = (): void => {};
    const answer = new Promise<void>((resolve) => {
      start = () => {
        this.#running++;
        const release = (): void => this.#release();
        (uninterruptible ? answer : outcome).then(release, release);
        resolve();
      };
    }).then(() => {
      signal.throwIfAborted();
      return work(signal);
    });
    const outcome = Promise.race([aborted, answer]);
    this.#underWay.add(controller);
    if (this.#running < this.options.concurrency) start();
    else this.#waiting.add(start);
    try {
      return await outcome;
    } finally {
      clearTimeout(timer);
      this.#waiting.delete(start);
      this.#underWay.delete(controller);
    }
  }

  #release(): void {
    this.#running--;
    const [next] = this.#waiting;
    if (!next) return;
    this.#waiting.delete(next);
    next();
  }
}
