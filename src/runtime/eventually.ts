import { sharingClock } from "./clock.js";
import { MailrightsError } from "./errors.js";

/** A value that is at hand when it is in memory, and a promise only when it has to be fetched. */
export type Eventually<T> = T | Promise<T>;

/** Thrown from inside a synchronous read that lacks something. `eventually` waits for it and reads again. */
export class Pending {
  readonly arrival: Promise<unknown>;

  constructor(arrival: Promise<unknown>) {
    this.arrival = arrival;
  }
}

/** The value, if it is at hand. Otherwise the enclosing `eventually` waits for it, so its source must cache it. */
export function now<T>(value: Eventually<T>): T {
  if (value instanceof Promise) throw new Pending(value);
  return value;
}

// Above the deepest lineage, each of whose ACLs a plugin may have to fetch in turn.
const MOST_WAITS = 1000;

/** Runs work that can be repeated, and again after each thing that it has to wait for. */
export function eventually<T>(work: () => Eventually<T>, waits = 0): Eventually<T> {
  try {
    const result = sharingClock(work);
    return result instanceof Promise ? result.catch((error: unknown) => again(work, error, waits)) : result;
  } catch (error) {
    if (error instanceof Pending) return again(work, error, waits);
    throw error;
  }
}

async function again<T>(work: () => Eventually<T>, error: unknown, waits: number): Promise<T> {
  if (!(error instanceof Pending)) throw error;
  await error.arrival;
  if (waits < MOST_WAITS) return eventually(work, waits + 1);
  throw new MailrightsError("unavailable", "What the answer depends on kept changing. Try again.");
}

/** `promise.then`, without the wait when the value is at hand. */
export function andThen<T, U>(value: Eventually<T>, next: (value: T) => Eventually<U>): Eventually<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}
