import { MailrightsError } from "./errors.js";
import type { Eventually } from "./eventually.js";

const LONGEST_WAIT_MS = 30_000;
const MOST_WAITING = 1000;

/** Lets only a few tasks under one name go on at once. The rest wait in order. */
export class Turns {
  readonly #atOnce: number;
  readonly #lines = new Map<string, { running: number; readonly waiting: Set<() => void> }>();

  constructor(atOnce: number) {
    this.#atOnce = atOnce;
  }

  /** Gives the function that ends the turn. Call it once. */
  take(name: string): Eventually<() => void> {
    const line = this.#lines.get(name) ?? { running: 0, waiting: new Set() };
    this.#lines.set(name, line);
    const passOn = (): void => {
      const [next] = line.waiting;
      if (next) next();
      else if (--line.running === 0) this.#lines.delete(name);
    };
    // Others are served between two turns.
    const end = (): void => void setImmediate(passOn);
    if (line.running < this.#atOnce) {
      line.running++;
      return end;
    }
    if (line.waiting.size >= MOST_WAITING) throw tooMany(name);
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        line.waiting.delete(begin);
        reject(tooMany(name));
      }, LONGEST_WAIT_MS).unref();
      const begin = (): void => {
        line.waiting.delete(begin);
        clearTimeout(timer);
        resolve(end);
      };
      line.waiting.add(begin);
    });
  }
}

function tooMany(name: string): MailrightsError {
  return new MailrightsError("unavailable", `Too many requests of ${name} are under way. Try again later.`);
}
