import { isDeepStrictEqual } from "node:util";
import { LRUCache } from "lru-cache";
import { coarseNow } from "../../src/runtime/clock.js";
import type { Eventually } from "../../src/runtime/eventually.js";
import { type Directory, RETRY_MS } from "./directory.js";

/** Whoever waited for an answer reads it again from the cache, so it must outlive the wait. */
export const SHORTEST_LIFE_MS = 100;
/** For this long after a failure, whoever has an old answer does not wait for the next try. */
const OUTAGE_MS = 5000;

/** Times are in milliseconds. */
export interface AnswersOptions<T> {
  readonly size: number;
  readonly lifeOf: (answer: T) => number;
  /** How long past its life an answer serves while the directory fails. */
  readonly staleFor: (answer: T) => number;
  readonly onAnswer?: ((answer: T) => void) | undefined;
  /** An answer that came with many others, and when it came. */
  readonly atHand?: ((name: string) => { readonly answer: T; readonly since: number } | undefined) | undefined;
}

type Entry<T> =
  | { readonly failure: unknown; freshUntil: number }
  | { freshUntil: number; readonly answer: T; readonly usableUntil: number; failedAt: number };

type Match<T> = (name: string, answer: T | undefined) => boolean;

interface Flight<T> {
  readonly arrival: Promise<T>;
  /** The flushes since the question was sent. */
  readonly flushes: Match<T>[];
}

/** A directory's answers to one kind of question. Everyone who asks for a name shares one look-up. */
export class Answers<T> {
  readonly #kind: string;
  readonly #directory: Directory;
  readonly #lookUp: (name: string, signal: AbortSignal) => Eventually<T>;
  readonly #options: AnswersOptions<T>;
  readonly #entries: LRUCache<string, Entry<T>>;
  readonly #flights = new Map<string, Flight<T>>();

  constructor(
    kind: string,
    directory: Directory,
    lookUp: (name: string, signal: AbortSignal) => Eventually<T>,
    options: AnswersOptions<T>,
  ) {
    this.#kind = kind;
    this.#directory = directory;
    this.#lookUp = lookUp;
    this.#options = options;
    // `max` would allocate room for every entry at once.
    this.#entries = new LRUCache({ maxSize: options.size, sizeCalculation: () => 1 });
  }

  get(name: string): Eventually<T> {
    const entry = this.#entries.get(name);
    const now = coarseNow();
    if (entry !== undefined && now < entry.freshUntil) {
      if ("answer" in entry) return entry.answer;
      throw entry.failure;
    }
    const given = this.#options.atHand?.(name);
    if (given && now < this.#endOf(given.answer, given.since)) return this.#keep(name, given.answer, given.since);
    const { arrival } = this.#flights.get(name) ?? this.#start(name);
    if (entry && "answer" in entry && now < entry.usableUntil && now - entry.failedAt < OUTAGE_MS) return entry.answer;
    return arrival;
  }

  /** Whether `get` would answer without a look-up. */
  has(name: string): boolean {
    return coarseNow() < (this.#entries.peek(name)?.freshUntil ?? 0);
  }

  /** Lets newer answers that are at hand take the place of those that are kept. */
  renew(): void {
    for (const [name, entry] of this.#entries.entries()) if (this.#options.atHand?.(name)) entry.freshUntil = 0;
  }

  /** Forgets the answers that match, and those on their way. */
  flush(match: Match<T> = () => true): void {
    for (const [name, entry] of [...this.#entries.entries()]) {
      if (match(name, "answer" in entry ? entry.answer : undefined)) this.#entries.delete(name);
    }
    for (const flight of this.#flights.values()) flight.flushes.push(match);
    this.#directory.retryNow();
  }

  #start(name: string): Flight<T> {
    const flushes: Match<T>[] = [];
    const flight = { flushes, arrival: this.#fetch(name, flushes) };
    flight.arrival.catch(() => {});
    this.#flights.set(name, flight);
    return flight;
  }

  async #fetch(name: string, flushes: Match<T>[]): Promise<T> {
    try {
      for (;;) {
        const answer = await this.#directory.ask(`${this.#kind} ${name}`, (signal) => this.#lookUp(name, signal));
        if (!flushes.splice(0).some((match) => match(name, answer))) return this.#keep(name, answer);
      }
    } catch (failure) {
      return this.#fallBack(name, failure);
    } finally {
      this.#flights.delete(name);
    }
  }

  #endOf(answer: T, since: number): number {
    return since + Math.max(this.#options.lifeOf(answer), SHORTEST_LIFE_MS);
  }

  #keep(name: string, fetched: T, since = performance.now()): T {
    const old = this.#entries.peek(name);
    const answer = old && "answer" in old && isDeepStrictEqual(old.answer, fetched) ? old.answer : fetched;
    const freshUntil = this.#endOf(answer, since);
    const usableUntil = freshUntil + this.#options.staleFor(answer);
    this.#entries.set(name, { answer, freshUntil, usableUntil, failedAt: Number.NEGATIVE_INFINITY });
    this.#options.onAnswer?.(answer);
    return answer;
  }

  #fallBack(name: string, failure: unknown): T {
    const old = this.#entries.peek(name);
    const now = performance.now();
    if (!old || !("answer" in old) || now >= old.usableUntil) {
      this.#entries.set(name, { failure, freshUntil: now + RETRY_MS });
      throw failure;
    }
    old.failedAt = now;
    old.freshUntil = Math.min(now + RETRY_MS, old.usableUntil);
    return old.answer;
  }
}
