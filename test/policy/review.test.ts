import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Subject } from "../../src/engine/auth-info.js";
import { matches } from "../../src/engine/criteria.js";
import { covers } from "../../src/policy/covers.js";
import { authInfo, criteria } from "../engine/arbitraries.js";
import { load, loadMap, rule } from "./site.js";

const FINANCE = "mailbox/*/Finance";
const STAFF = 'identity.Group = "staff"';
const virtual = { options: { virtdomains: "userid", defaultdomain: "example.com" } };
const warnings = async (text, more) => (await loadMap(text, more)).warnings().map((each) => each.replace(/^\S*\//, ""));

test.each([
  ["identity.Any = {}", STAFF, true],
  [STAFF, STAFF, true],
  [STAFF, "identity.Any = {}", false],
  [STAFF, 'identity.Group = "sales"', false],
  ["identity.Authenticated = {}", 'identity.Individual = "bob"', true],
  ["identity.Authenticated = {}", STAFF, false],
  ['identity.MachineSet = ["10.0.0.0/8"]', 'identity.Machine = "10.1.0.7"', true],
  ['identity.MachineSet = ["10.0.0.0/24"]', 'identity.MachineSet = ["10.0.0.0/8"]', false],
  [STAFF, 'criteria.AllOf = [{ Identity.Group = "staff" }, { Identity.Machine = "::1" }]', true],
  [STAFF, 'criteria.AnyOf = [{ Identity.Group = "staff" }, { Identity.Machine = "::1" }]', false],
])("%s before %s shadows it: %s", async (first, second, shadows) => {
  const found = await warnings(rule(FINANCE, ["l", "r"], first, true) + rule(FINANCE, ["r", "w"], second));
  const expected = `site.toml:5: "${FINANCE}", rule 2: shadowed for read by rule 1, which matches first.`;
  expect(found).toEqual(shadows ? [expected] : []);
});

test("criteria that cover others match everyone whom those match", () => {
  let covering = 0;
  const property = fc.property(criteria, criteria, fc.array(authInfo, { minLength: 10 }), (wide, narrow, actors) => {
    if (!covers(wide, narrow)) return;
    covering++;
    for (const subject of actors.map((info) => new Subject({ ...info, peer_address: info.peer_address ?? "::1" }))) {
      if (matches(narrow, subject)) expect(matches(wide, subject)).toBe(true);
    }
  });
  fc.assert(property, { numRuns: 2000 });
  expect(covering).toBeGreaterThan(100);
});

test("an Allow on a whole domain shadows a Deny on a path under any domain", async () => {
  const found = await warnings(rule(FINANCE, "r", STAFF) + rule("mailbox/internal", "r", STAFF, true));
  expect(found).toEqual([expect.stringContaining('shadowed for read by "mailbox/internal", which is tried first')]);
});

test("replacing a built-in ACL is warned of, unless its rules are kept or the built-in map is off", async () => {
  const own = rule("service", "LOGIN", "identity.Authenticated = {}", true);
  expect(await warnings(own)).toEqual([
    expect.stringContaining("replaces the built-in ACL, and drops its rules 2, 3, 4"),
  ]);
  const builtIn = readFileSync(new URL("../../acls/default.toml", import.meta.url), "utf8");
  expect(await warnings(rule("service", "LOGIN", STAFF) + builtIn)).toEqual([]);
  expect((await load({ maps: [{ key_data: own }], fall_back_to_default: false })).warnings()).toEqual([]);
});

test("rules that an earlier map hides are warned of", async () => {
  const policy = await load({ maps: [{ key_data: rule(FINANCE, "r") }, { key_data: rule(FINANCE, "w") }] });
  expect(policy.warnings()).toEqual([
    expect.stringMatching(/^policy.maps\[2\]:1: .* policy.maps\[1\] defines the resource first/),
  ]);
});

test.each([
  [rule("mailboxes/*/Finance", "read"), 'Did you mean "mailbox"?'],
  [rule("servce", "LOGIN"), 'Did you mean "service"?'],
  [rule("user/bob", "read"), 'Start with "mailbox/*/"'],
  [rule("mailbox/*/Fin*", "read"), 'the "*" is read as part of the name'],
  [rule("mailbox/*/Finance@example.org", "read"), "A domain goes before the path"],
  [rule("mailbox/example.org", "read", 'identity.Individual = "bob"'), 'Write "bob@example.org"'],
])("%j is legal, with a warning", async (text, warning) => {
  expect(await warnings(text, virtual)).toEqual([expect.stringContaining(warning)]);
});

test("another program's resources and privileges are its own business", async () => {
  expect(await warnings(rule("printer/floor-2", "Print"))).toEqual([]);
});
