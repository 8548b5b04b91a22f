// FAULTS=long runs many more rounds of each fault. SEED=n picks other moments.
import fc from "fast-check";

const LONG = process.env.FAULTS === "long";

export const rounds = (quick, long) => (LONG ? long : quick);

export const LONG_TEST = { timeout: LONG ? 4 * 3_600_000 : 240_000 };

/** A function that gives seeded numbers from 0 up to 1. */
export function seeded(count = 100_000) {
  const numbers = fc.sample(fc.noBias(fc.nat(999_999)), count);
  let at = 0;
  return () => numbers[at++ % count] / 1_000_000;
}
