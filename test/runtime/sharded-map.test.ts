import fc from "fast-check";
import { expect, test } from "vitest";
import { ShardedMap } from "../../src/runtime/sharded-map.js";

test("agrees with a Map before, while and after it splits", () => {
  const keys = ["", "é😀", ...Array.from({ length: 50_000 }, (_, i) => `team/${i}`)];
  const steps = fc.sample(fc.tuple(fc.integer({ min: 0, max: keys.length - 1 }), fc.nat(4)), {
    numRuns: 100_000,
    unbiased: true,
  });
  const [sharded, plain] = [new ShardedMap(), new Map()];
  const wrong = steps.filter(([index, kind], value) => {
    const key = keys[index];
    if (kind === 0) {
      sharded.delete(key);
      plain.delete(key);
      return sharded.get(key) !== undefined;
    }
    const isNew = !plain.has(key);
    plain.set(key, value);
    return sharded.set(key, value) !== isNew;
  });
  expect(wrong).toEqual([]);
  expect(plain.size).toBeGreaterThan(30_000);
  expect(keys.filter((key) => sharded.get(key) !== plain.get(key))).toEqual([]);
});
