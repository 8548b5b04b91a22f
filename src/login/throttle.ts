import { createHmac, randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { parseAddress } from "../engine/address.js";
import { MailrightsError } from "../runtime/errors.js";

const FIRST_DELAY_MS = 200;
const LONGEST_WAIT_MS = 15_000;
const MOST_DOUBLINGS = 10;
const FORGIVE_ONE_MS = 30_000;
const FAMILIAR_MS = 7 * 86_400_000;
const MOST_KEYS = 50_000;
const BOUNDED = { maxSize: MOST_KEYS, sizeCalculation: () => 1 };

interface Penalty {
  readonly failures: number;
  readonly at: number;
  /** No answer is given before this time. */
  readonly until: number;
  readonly lastGuess: string;
}

/** The recent failures of each key. After `mild` of them the delay doubles with each, up to `longest`. */
class Penalties {
  readonly #keys = new LRUCache<string, Penalty>(BOUNDED);
  readonly #mild: number;
  readonly #longest: number;

  constructor(mild: number, longest: number) {
    this.#mild = mild;
    this.#longest = longest;
  }

  until(key: string | undefined): number {
    return (key !== undefined && this.#keys.get(key)?.until) || 0;
  }

  lastGuess(key: string | undefined): string | undefined {
    return key === undefined ? undefined : this.#keys.get(key)?.lastGuess;
  }

  /** The delay runs from the attempt's arrival, so that it hides how long the check took. */
  add(key: string | undefined, guess: string, arrival: number): void {
    if (key === undefined) return;
    const before = this.#keys.get(key) ?? { failures: 0, at: arrival, until: 0 };
    const at = Math.max(arrival, before.at);
    const left = Math.max(0, before.failures - (at - before.at) / FORGIVE_ONE_MS);
    const failures = Math.min(left + 1, this.#mild + MOST_DOUBLINGS);
    const delay = Math.min(this.#longest, FIRST_DELAY_MS * 2 ** Math.max(0, failures - this.#mild));
    const until = Math.min(Math.max(arrival, before.until) + delay, at + LONGEST_WAIT_MS + this.#longest);
    this.#keys.set(key, { failures, at, until, lastGuess: guess });
  }
}

export interface Attempt {
  readonly account: string;
  readonly password: string;
  readonly address: string | undefined;
}

/**
 * Gives undefined for a failure. It calls `refused` once a source has turned the password down: from then on the
 * attempt counts as a guess, even if a later source cannot answer.
 */
type Check<T> = (refused: () => void) => Promise<T | undefined>;

/**
 * Slows guessing. Each failure holds back every answer for its account and its address, right ones too: otherwise a
 * guesser would send many attempts at once, and take silence for a no.
 */
export class Throttle {
  readonly #accounts = new Penalties(3, 2000);
  readonly #addresses = new Penalties(10, 5000);
  /** An account at an address where it has logged in. Guessing from elsewhere does not hold it back. */
  readonly #familiar = new LRUCache<string, true>({ ...BOUNDED, ttl: FAMILIAR_MS });
  readonly #lastInLine = new Map<string, Promise<unknown>>();
  readonly #key = randomBytes(32);

  /** Rejects with `unavailable` when the wait would be too long, and with whatever `check` does. */
  async attempt<T>(attempt: Attempt, check: Check<T>): Promise<T | undefined> {
    const arrival = performance.now();
    const latest = arrival + LONGEST_WAIT_MS;
    const account = this.#mac(attempt.account);
    const block = blockOf(attempt.address);
    const pair = `${account} ${block}`;
    // Without an address, nothing but the account's delay would slow a guess.
    const familiar = block !== undefined && this.#familiar.has(pair);
    const heldUntil = (): number =>
      Math.max(this.#addresses.until(block), familiar ? 0 : this.#accounts.until(account));
    let release = 0;
    try {
      // An address holds one place in the account's line, however many attempts it has sent.
      return await this.#inLine(familiar ? [pair] : [pair, account], async () => {
        if (Math.max(performance.now(), heldUntil()) > latest) throw overwhelmed();
        let refused = false;
        const refuse = (): void => {
          refused = true;
        };
        const [outcome] = await Promise.allSettled([check(refuse)]);
        if (outcome.status === "rejected" && !refused) throw outcome.reason;
        release = Math.min(heldUntil(), latest);
        // Others failed meanwhile. The refusal must be the same for a right password and a wrong one.
        if (release === latest) throw overwhelmed();
        if (outcome.status === "fulfilled" && outcome.value !== undefined) this.#familiar.set(pair, true);
        else release = this.#penalize(account, block, attempt.password, arrival);
        if (outcome.status === "rejected") throw outcome.reason;
        return outcome.value;
      });
    } finally {
      if (release > performance.now()) await sleep(release - performance.now());
    }
  }

  /** Gives the time at which the failure may be told. */
  #penalize(account: string, block: string | undefined, password: string, arrival: number): number {
    const guess = this.#mac(`${account} ${password}`);
    // A client that keeps trying an old password learns nothing new, and so holds nobody else back.
    if (guess !== this.#accounts.lastGuess(account) && guess !== this.#addresses.lastGuess(block)) {
      this.#accounts.add(account, guess, arrival);
      this.#addresses.add(block, guess, arrival);
    }
    return Math.max(this.#accounts.until(account), this.#addresses.until(block), arrival + FIRST_DELAY_MS);
  }

  /** One check at a time for each key, so that a burst is counted before most of it reaches a directory. */
  async #inLine<T>([key, ...further]: readonly string[], check: () => Promise<T>): Promise<T> {
    if (key === undefined) return check();
    const work = (): Promise<T> => this.#inLine(further, check);
    const turn = (this.#lastInLine.get(key) ?? Promise.resolve()).then(work, work);
    this.#lastInLine.set(key, turn);
    try {
      return await turn;
    } finally {
      if (this.#lastInLine.get(key) === turn) this.#lastInLine.delete(key);
    }
  }

  /** Short whatever the length of the text, and of no use to someone who reads it. */
  #mac(text: string): string {
    return createHmac("sha256", this.#key).update(text).digest().toString("base64", 0, 15);
  }
}

/** For a token, a ticket or a certificate. These cannot be guessed, so the delay does not grow. */
export function delayRefusal(): Promise<undefined> {
  return sleep(FIRST_DELAY_MS, undefined);
}

/** Whoever has one IPv6 address has its whole /64. */
export function blockOf(address: string | undefined): string | undefined {
  return address ? parseAddress(address).toByteArray().slice(0, 8).join(".") : undefined;
}

function overwhelmed(): MailrightsError {
  return new MailrightsError("unavailable", "Too many logins have failed or are waiting. Try again shortly.");
}
