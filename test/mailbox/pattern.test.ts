import fc from "fast-check";
import { expect, test } from "vitest";
import { Pattern } from "../../src/mailbox/pattern.js";

test("a pattern matches what its regular expression does", () => {
  const textOf = (characters) => fc.string({ unit: fc.constantFrom(...characters), maxLength: 7 });
  fc.assert(
    fc.property(textOf("ab/*%"), textOf("ab/"), (pattern, name) => {
      const expression = new RegExp(`^${pattern.replaceAll("*", ".*").replaceAll("%", "[^/]*")}$`);
      expect(new Pattern(pattern, "/").matches(name)).toBe(expression.test(name));
    }),
    { numRuns: 10_000 },
  );
});

test("a pattern that makes a backtracking matcher run for ever gets its answer", () => {
  expect(new Pattern(`${"*a".repeat(400)}b`, "/").matches("a".repeat(1000))).toBe(false);
  expect(new Pattern(`${"%a".repeat(400)}%`, "/").matches("a".repeat(1000))).toBe(true);
});
