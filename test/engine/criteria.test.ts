import { describe, expect, test } from "vitest";
import { parseAddress, parseNetwork } from "../../src/engine/address.js";
import { mergeAttributes, Subject } from "../../src/engine/auth-info.js";
import { matches } from "../../src/engine/criteria.js";
import { applies } from "../../src/engine/rule.js";

const alice = {
  peer_address: "10.1.0.7",
  identities: [
    { identity: "alice", context: "test" },
    { identity: "a.smith", context: "test" },
  ],
  groups: ["staff"],
  attributes: { role: ["auditor", "proxy"], site: ["berlin"] },
};
const nobody = { identities: [], groups: [] };
const is = (identity) => ({ Identity: identity });
const match = (criteria, info) => matches(criteria, new Subject(info));

test.each([
  [{ Individual: "alice" }, true, false],
  [{ Individual: "a.smith" }, true, false],
  [{ Individual: "Alice" }, false, false],
  [{ Individual: "staff" }, false, false],
  [{ Group: "staff" }, true, false],
  [{ Group: "alice" }, false, false],
  [{ Authenticated: {} }, true, false],
  [{ Unauthenticated: {} }, false, true],
  [{ Any: {} }, true, true],
  [{ Attribute: { role: "proxy" } }, true, false],
  [{ Attribute: { role: "auditor", site: "berlin" } }, true, false],
  [{ Attribute: { role: "auditor", site: "paris" } }, false, false],
  [{ Attribute: { role: "audit" } }, false, false],
  [{ Attribute: { constructor: "Object" } }, false, false],
  [{ Machine: "10.1.0.7" }, true, undefined],
  [{ Machine: "10.1.0.70" }, false, undefined],
  [{ MachineSet: ["192.0.2.0/24", "10.1.0.0/29"] }, true, undefined],
  [{ MachineSet: ["10.1.0.0/30", "::/0"] }, false, undefined],
  [{ MachineSet: ["::ffff:10.1.0.0/120"] }, true, undefined],
])("%j is %s for alice and %s for a stranger without an address", (identity, forAlice, forNobody) => {
  expect([match(is(identity), alice), match(is(identity), nobody)]).toEqual([forAlice, forNobody]);
});

describe("addresses", () => {
  test.each([
    ["::ffff:10.1.0.7", "10.1.0.0/24", true],
    ["::ffff:a01:7", "10.1.0.0/24", true],
    ["2001:db8::1", "2001:DB8::/32", true],
    ["2001:db9::1", "2001:db8::/32", false],
    ["fe80::1%eth0", "fe80::/10", true],
    ["::1", "0.0.0.0/0", false],
  ])("%s in %s is %s", (peer_address, block, expected) => {
    expect(match(is({ MachineSet: [block] }), { ...nobody, peer_address })).toBe(expected);
  });

  test.each(["10.1", "010.1.0.7", "0x0a.1.0.7", "167837703", "10.1.0.256", "vpn", ""])("%j is no address", (text) => {
    expect(() => parseAddress(text)).toThrow("is not an IP address");
  });

  test.each(["10.0.0.0/33", "10.0.0.0/", "::/129", "::ffff:10.0.0.0/8", "10.0.0.0/8/8"])("%j is no block", (text) => {
    expect(() => parseNetwork(text)).toThrow("is not an IP address or a block");
  });
});

describe("an address that is not known", () => {
  const [yes, no, unknown] = [is({ Any: {} }), is({ Authenticated: {} }), is({ Machine: "10.0.0.1" })];

  test.each([
    [{ Not: unknown }, undefined],
    [{ AllOf: [unknown, yes] }, undefined],
    [{ AllOf: [unknown, no] }, false],
    [{ AllOf: [yes, { Not: no }] }, true],
    [{ AnyOf: [unknown, yes] }, true],
    [{ AnyOf: [unknown, no] }, undefined],
    [{ AnyOf: [no, { Not: yes }] }, false],
  ])("leaves %j %s", (criteria, expected) => {
    expect(match(criteria, nobody)).toBe(expected);
  });

  test.each([unknown, { Not: unknown }])("makes a Deny on %j apply, and not an Allow", (criteria) => {
    const applying = (access) => applies({ criteria, access, privileges: ["read"] }, new Subject(nobody));
    expect([applying("Deny"), applying("Allow")]).toEqual([true, false]);
  });
});

test("attributes from several sources are joined", () => {
  const merged = mergeAttributes({ role: ["a"] }, undefined, { role: ["b", "a"], site: ["x"] });
  expect(merged).toEqual({ role: ["a", "b"], site: ["x"] });
});
