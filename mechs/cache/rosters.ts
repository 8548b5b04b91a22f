import { coarseNow } from "../../src/runtime/clock.js";
import { unavailable } from "../../src/runtime/errors.js";
import type { Eventually } from "../../src/runtime/eventually.js";
import type { Roster } from "../contract.js";
import { SHORTEST_LIFE_MS } from "./answers.js";
import { RETRY_MS } from "./directory.js";

/** After this many look-ups in a row for reports, it is cheaper to read everything. */
const MOST_MISSES = 32;
const IN_A_ROW_MS = 2000;

interface Kept {
  /** Undefined if the server will not give one. */
  readonly roster: Roster | undefined;
  readonly since: number;
  readonly freshUntil: number;
}

interface Flight {
  readonly arrival: Promise<Roster | undefined>;
  readonly controller: AbortController;
  waiting: number;
}

/** The directory as it was last read whole. Reports share one reading, which stops when the last of them has gone. */
export class Rosters {
  readonly #read: (signal: AbortSignal) => Promise<Roster | undefined>;
  readonly #life: number;
  readonly #staleFor: number;
  readonly #arrived: () => void;
  #kept: Kept | undefined;
  #flight: Flight | undefined;
  #failure: { readonly error: unknown; readonly until: number } | undefined;
  #expiry: NodeJS.Timeout | undefined;
  #flushes = 0;
  #misses = 0;
  #missedAt = 0;

  constructor(
    read: (signal: AbortSignal) => Promise<Roster | undefined>,
    life: number,
    staleFor: number,
    arrived: () => void,
  ) {
    this.#read = read;
    this.#life = life;
    this.#staleFor = staleFor;
    this.#arrived = arrived;
  }

  get(signal?: AbortSignal): Eventually<Roster | undefined> {
    if (this.#kept && coarseNow() < this.#kept.freshUntil) return this.#kept.roster;
    if (this.#failure && coarseNow() < this.#failure.until) return this.#fallBack(this.#failure.error);
    signal?.throwIfAborted();
    this.#flight ??= this.#start();
    return this.#join(this.#flight, signal);
  }

  /** Never reads. Answers that are taken from it age with it. */
  atHand<T>(find: (roster: Roster) => T | undefined): { answer: T; since: number } | undefined {
    const kept = this.#kept;
    const answer = kept?.roster && coarseNow() < kept.freshUntil ? find(kept.roster) : undefined;
    return kept && answer !== undefined ? { answer, since: kept.since } : undefined;
  }

  /** Counts a report's look-up. If the reading fails, the look-up goes on by itself. */
  missed(signal?: AbortSignal): Eventually<void> {
    const now = coarseNow();
    if (now < (this.#kept?.freshUntil ?? 0) || now < (this.#failure?.until ?? 0)) return;
    this.#misses = now - this.#missedAt < IN_A_ROW_MS ? this.#misses + 1 : 1;
    this.#missedAt = now;
    if (this.#misses <= MOST_MISSES) return;
    this.#misses = 0;
    return Promise.resolve(this.get(signal)).then(
      () => {},
      () => signal?.throwIfAborted(),
    );
  }

  flush(): void {
    this.#kept = this.#failure = undefined;
    this.#flushes++;
  }

  #start(): Flight {
    const controller = new AbortController();
    const arrival = this.#fetch(controller.signal).finally(() => {
      if (this.#flight?.controller === controller) this.#flight = undefined;
    });
    arrival.catch(() => {});
    return { arrival, controller, waiting: 0 };
  }

  #join(flight: Flight, signal: AbortSignal | undefined): Promise<Roster | undefined> {
    flight.waiting++;
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        reject(signal?.reason);
        if (--flight.waiting > 0) return;
        if (this.#flight === flight) this.#flight = undefined;
        flight.controller.abort();
      };
      signal?.addEventListener("abort", leave, { once: true });
      flight.arrival.finally(() => signal?.removeEventListener("abort", leave)).then(resolve, reject);
    });
  }

  async #fetch(signal: AbortSignal): Promise<Roster | undefined> {
    try {
      for (;;) {
        const [flushes, began] = [this.#flushes, performance.now()];
        const roster = await this.#read(signal);
        if (flushes === this.#flushes) return this.#keep(roster, performance.now() - began);
      }
    } catch (cause) {
      if (signal.aborted) throw cause;
      this.#failure = { error: unavailable("The directory", cause), until: performance.now() + RETRY_MS };
      return this.#fallBack(this.#failure.error);
    }
  }

  /** It serves for at least as long as it took to read, or a report would do little else. */
  #keep(roster: Roster | undefined, took: number): Roster | undefined {
    const life = Math.max(this.#life, took, SHORTEST_LIFE_MS);
    const since = performance.now();
    this.#kept = { roster, since: since + life - Math.max(this.#life, SHORTEST_LIFE_MS), freshUntil: since + life };
    clearTimeout(this.#expiry);
    this.#expiry = setTimeout(() => (this.#kept = undefined), Math.min(life + this.#staleFor, 2 ** 31 - 1)).unref();
    this.#arrived();
    return roster;
  }

  #fallBack(error: unknown): Roster | undefined {
    if (this.#kept && performance.now() < this.#kept.freshUntil + this.#staleFor) return this.#kept.roster;
    throw error;
  }
}
