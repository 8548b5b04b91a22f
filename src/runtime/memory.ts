import { getHeapStatistics } from "node:v8";

/** A budget in bytes, which under a small heap is only a part of that. */
function budget(mebibytes: number, partOfHeap: number): number {
  return Math.min(mebibytes * 2 ** 20, Math.floor(getHeapStatistics().heap_size_limit * partOfHeap));
}

/** For all the caches of a process. */
export const CACHE_BYTES = budget(96, 1 / 8);
/** For all its requests that are unfinished, and answers that are unread. */
export const BACKLOG_BYTES = budget(64, 1 / 8);

/** V8 keeps the whole of a string for as long as a slice of it lives, so what is kept for long is copied. */
export function copyOf(text: string): string {
  // To slice it, V8 first writes the two parts out as one new string.
  return ` ${text}`.slice(1);
}
