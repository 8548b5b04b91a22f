import { describe, expect, test } from "vitest";
import { RightsNotation } from "../../src/mailbox/rights.js";
import { parseEntryRights, parseRights } from "../../src/mailbox/written-rights.js";

describe("written rights", () => {
  const notation = new RightsNotation("c");

  test.each([
    ["lrs", "set lrs"],
    ["srl", "set lrs"],
    ["read", "set lrs"],
    ["Write", "set lrswipkxtecd"],
    ["none", "set "],
    ["read,", "set r"],
    ["lookup, read", "set lr"],
    ["create", "set kc"],
    ["seen", "set s"],
    ["+write", "add w"],
    ["-w", "remove w"],
    ["-all", "remove lrswipkxtecda"],
    ["lrswipcda", "set lrswipkxtecda"],
  ])("%s is %s", (written, expected) => {
    const { mode, rights } = parseEntryRights(notation, written);
    expect(`${mode} ${notation.format(rights)}`).toBe(expected);
  });

  test.each(["reads", "raed", "reader", "wirte", "LRS", "lrq", "lookup,raed"])(
    "%s is not taken for letters",
    (written) => {
      expect(() => parseRights(notation, written)).toThrow(/is not a right/);
    },
  );
});
