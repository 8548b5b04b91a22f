import { setImmediate as nextTurn } from "node:timers/promises";

const SLICE_MS = 5;
const STEPS_PER_LOOK = 64;

/** Lets a long loop share the thread with other clients: `if (pace.due()) await pace.rest()`. */
export class Pace {
  #steps = 0;
  #since = performance.now();

  /** A step is about a microsecond's work. */
  due(steps = 1): boolean {
    this.#steps += steps;
    if (this.#steps < STEPS_PER_LOOK) return false;
    this.#steps = 0;
    return this.isOver();
  }

  /** For steps that may take any time. */
  isOver(): boolean {
    return performance.now() - this.#since > SLICE_MS;
  }

  async rest(): Promise<void> {
    await nextTurn();
    this.#since = performance.now();
  }
}

const RUN = 4096;

/** Sorts by a text key, in code-unit order, without holding the thread for long. */
export async function sortPaced<T>(items: readonly T[], key: (item: T) => string): Promise<T[]> {
  const compare = (a: T, b: T): number => compareText(key(a), key(b));
  const pace = new Pace();
  let runs: T[][] = [];
  for (let start = 0; start < items.length; start += RUN) {
    if (start > 0) await pace.rest();
    runs.push(items.slice(start, start + RUN).sort(compare));
  }
  while (runs.length > 1) {
    const merged: T[][] = [];
    for (let i = 0; i < runs.length; i += 2) {
      const [left = [], right = []] = runs.slice(i, i + 2);
      const run: T[] = [];
      for (let l = 0, r = 0; l < left.length || r < right.length; ) {
        const takeLeft = r === right.length || (l < left.length && compare(left[l] as T, right[r] as T) <= 0);
        run.push((takeLeft ? left[l++] : right[r++]) as T);
        if (pace.due()) await pace.rest();
      }
      merged.push(run);
    }
    runs = merged;
  }
  return runs[0] ?? [];
}

export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/** Hears how far one stage of a long job has come. */
export type Progress = (stage: string, done: number, total: number) => void;
