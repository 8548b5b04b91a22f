import type { Log } from "../runtime/log.js";

const QUIET_MS = 10_000;

/** Counts lost records. It reports the first at once and the rest in sums, since the log may be on the same disk. */
export class Drops {
  readonly #log: Log;
  #total = 0;
  #reported = 0;
  #reason = "";
  #quiet: NodeJS.Timeout | undefined;

  constructor(log: Log) {
    this.#log = log;
  }

  get total(): number {
    return this.#total;
  }

  add(count: number, reason: string): void {
    this.#total += count;
    this.#reason = reason;
    if (!this.#quiet) this.report();
  }

  report(): void {
    clearTimeout(this.#quiet);
    this.#quiet = undefined;
    if (this.#reported === this.#total) return;
    const dropped = this.#total - this.#reported;
    this.#reported = this.#total;
    this.#quiet = setTimeout(() => this.report(), QUIET_MS).unref();
    this.#log.error({ dropped, total: this.#total, reason: this.#reason }, "accounting records were dropped");
  }
}
