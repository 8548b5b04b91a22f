const USES_PER_READING = 64;

const resolved = Promise.resolve();
let reading = 0;
let usesLeft = 0;
let willExpire = false;

function expire(): void {
  usesLeft = 0;
  willExpire = false;
}

/**
 * `performance.now()`, shared by the calls of one synchronous run, such as a chunk of pipelined commands.
 * Reading the clock costs more than all the rest of a cached look-up.
 */
export function coarseNow(): number {
  if (usesLeft-- > 0) return reading;
  usesLeft = USES_PER_READING;
  if (!willExpire) resolved.then(expire);
  willExpire = true;
  reading = performance.now();
  return reading;
}
