// Property tests are seeded. SEED=n tries other cases.
import fc from "fast-check";

export const SEED = Number(process.env.SEED ?? 4314);
fc.configureGlobal({ seed: SEED });
