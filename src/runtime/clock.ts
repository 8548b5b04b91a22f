const USES_PER_READING = 64;

let reading = 0;
let usesLeft = 0;
let sharing = false;

/**
 * `performance.now()`, shared by the calls inside one `sharingClock`. Reading the clock costs more than all the rest of
 * a cached look-up.
 */
export function coarseNow(): number {
  if (usesLeft-- > 0) return reading;
  usesLeft = sharing ? USES_PER_READING : 0;
  reading = performance.now();
  return reading;
}

/** Runs synchronous work that was all asked for before it began, such as one read or a chunk of pipelined commands. */
export function sharingClock<T>(work: () => T): T {
  if (sharing) return work();
  sharing = true;
  try {
    return work();
  } finally {
    sharing = false;
    usesLeft = 0;
  }
}
