import { once } from "node:events";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { unavailable } from "../../runtime/errors.js";
import { packagePath } from "../../runtime/package.js";
import type { SlowHash } from "./schemes.js";
import type { HashJob } from "./worker.js";

const MOST_THREADS = Math.min(4, Math.max(1, availableParallelism() - 1));
const MOST_WAITING = 4000;
const MOST_IN_LANE = 1000;
const IDLE_MS = 2000;

interface Queued {
  readonly job: HashJob;
  resolve(answer: unknown): void;
  reject(error: unknown): void;
}

/** Hashes passwords on threads that start when there is work, and end soon after it, to give their memory back. */
export class HashPool {
  /** The lanes take turns, so that a flood from one address delays the others by one job each. */
  readonly #lanes = new Map<string, Queued[]>();
  readonly #idle = new Map<Worker, NodeJS.Timeout>();
  #waiting = 0;
  #busy = 0;
  #closed = false;

  verify(password: string, against: SlowHash, lane = ""): Promise<boolean> {
    return this.#submit({ password, against }, lane) as Promise<boolean>;
  }

  /** A password field for a new entry. */
  create(password: string): Promise<string> {
    return this.#submit({ password }, "") as Promise<string>;
  }

  /** Jobs that have started are finished; the rest are refused. */
  async close(): Promise<void> {
    this.#closed = true;
    for (let next = this.#next(); next; next = this.#next()) next.reject(refusal("the service is stopping"));
    await Promise.all([...this.#idle.keys()].map((worker) => this.#wake(worker).terminate()));
  }

  #submit(job: HashJob, lane: string): Promise<unknown> {
    if (this.#closed) return Promise.reject(refusal("the service is stopping"));
    const queue = this.#lanes.get(lane) ?? [];
    if (this.#waiting >= MOST_WAITING || queue.length >= MOST_IN_LANE) {
      return Promise.reject(refusal("too many logins are waiting"));
    }
    return new Promise((resolve, reject) => {
      queue.push({ job, resolve, reject });
      this.#lanes.set(lane, queue);
      this.#waiting++;
      if (this.#busy < MOST_THREADS) void this.#drain();
    });
  }

  #next(): Queued | undefined {
    const [first] = this.#lanes;
    if (!first) return undefined;
    const [lane, queue] = first;
    this.#lanes.delete(lane);
    if (queue.length > 1) this.#lanes.set(lane, queue);
    this.#waiting--;
    return queue.shift();
  }

  async #drain(): Promise<void> {
    this.#busy++;
    const [rested] = this.#idle.keys();
    let worker = rested && this.#wake(rested);
    for (let next = this.#next(); next; next = this.#next()) {
      try {
        worker ??= new Worker(packagePath("dist/src/login/hash/worker.js"), { execArgv: [] });
        worker.postMessage(next.job);
        next.resolve((await once(worker, "message"))[0]);
      } catch (error) {
        worker = undefined;
        next.reject(refusal(error));
      }
    }
    this.#busy--;
    if (worker) this.#rest(worker);
  }

  #rest(worker: Worker): void {
    worker.unref();
    const end = (): void => void this.#wake(worker).terminate();
    this.#idle.set(worker, setTimeout(end, this.#closed ? 0 : IDLE_MS).unref());
  }

  #wake(worker: Worker): Worker {
    clearTimeout(this.#idle.get(worker));
    this.#idle.delete(worker);
    worker.ref();
    return worker;
  }
}

function refusal(cause: unknown): Error {
  return unavailable("Password hashing", cause);
}
