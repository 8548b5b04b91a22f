import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Subject } from "../../src/engine/auth-info.js";
import { compileRule, programOf, runRules } from "../../src/engine/compile.js";
import { decide } from "../../src/engine/decide.js";
import { pathResource, scopedResource, stepsOf } from "../../src/engine/lineage.js";
import { usesPredicate } from "../../src/engine/rule.js";
import { Pending } from "../../src/runtime/eventually.js";
import { ADDRESSES, acl, authInfo, PRIVILEGES } from "./arbitraries.js";

const alice = { identities: [{ identity: "alice", context: "test" }], groups: [] };
const rule = (access, identity, privilege = "read") => ({
  access,
  criteria: { Identity: identity },
  privileges: [privilege],
});
const [allowAll, denyAll] = [rule("Allow", { Any: {} }), rule("Deny", { Any: {} })];

function ask(aclOf, predicates = {}) {
  const question = { resource: "a/b/c", privilege: "read", predicates: new Map(Object.entries(predicates)) };
  return decide(new Subject(alice), question, stepsOf(pathResource("a/b/c"), aclOf));
}

describe("lineages", () => {
  test("a path is tried under its scope, then under any scope", () => {
    expect(scopedResource("mailbox", "example.org", "Finance/2026").lineage).toEqual([
      "mailbox/example.org/Finance/2026",
      "mailbox/example.org/Finance",
      "mailbox/example.org",
      "mailbox/*/Finance/2026",
      "mailbox/*/Finance",
      "mailbox",
    ]);
  });

  test("a scope alone has only the root above it", () => {
    expect(scopedResource("service", "example.org").lineage).toEqual(["service/example.org", "service"]);
  });

  test("the empty path is a resource of its own, and no parent", () => {
    expect(scopedResource("r", "s", "").lineage).toEqual(["r/s/", "r/s", "r/*/", "r"]);
    expect(scopedResource("r", "s", "x").lineage).not.toContain("r/*/");
  });
});

describe("decide", () => {
  test("names the first rule that matches, its resource and those tried before", () => {
    const acls = {
      "a/b": [rule("Allow", { Individual: "bob" }), rule("Allow", { Any: {} }, "write")],
      a: [denyAll, allowAll],
    };
    expect(ask((name) => acls[name])).toEqual({
      outcome: "denied",
      rule: denyAll,
      resource: "a",
      considered: ["a/b/c", "a/b"],
    });
  });

  test("denies by default", () => {
    expect(ask(() => undefined)).toEqual({ outcome: "denied", considered: ["a/b/c", "a/b", "a"] });
  });

  test("looks no further than the ACL that decides", () => {
    const asked = [];
    expect(ask((name) => asked.push(name) && [allowAll]).outcome).toBe("allowed");
    expect(asked).toEqual(["a/b/c"]);
  });

  test("is unavailable when an ACL cannot be had, whatever its parents allow", () => {
    const aclOf = (name) => {
      if (name === "a/b") throw new Error("down");
      return name === "a" ? [allowAll] : undefined;
    };
    expect(ask(aclOf)).toEqual({ outcome: "unavailable", considered: ["a/b/c"], error: "down" });
  });

  test("lets a wait through", () => {
    const aclOf = () => {
      throw new Pending(Promise.resolve());
    };
    expect(() => ask(aclOf)).toThrow(Pending);
  });
});

describe("predicates", () => {
  const deny = rule("Deny", { Predicate: "late" });
  const aclOf = (name) => (name === "a" ? [deny, allowAll] : undefined);

  test("get the actor, the resource that was asked about and the privilege", () => {
    const calls = [];
    expect(ask(aclOf, { late: (...args) => calls.push(args) > 0 }).outcome).toBe("denied");
    expect(calls).toEqual([[alice, "a/b/c", "read"]]);
    expect(ask(aclOf, { late: () => false }).outcome).toBe("allowed");
  });

  test.each([
    ["throws", { late: () => JSON.parse("{") }],
    ["returns nothing", { late: () => {} }],
    ["is asynchronous", { late: async () => false }],
    ["rejects", { late: () => Promise.reject(new Error("no")) }],
    ["is missing", {}],
  ])("one that %s is never skipped", (_, predicates) => {
    expect(ask(aclOf, predicates)).toMatchObject({ outcome: "unavailable", rule: deny, resource: "a" });
  });

  test("are found at any depth", () => {
    expect(usesPredicate({ ...deny, criteria: { AnyOf: [allowAll.criteria, { Not: deny.criteria }] } })).toBe(true);
    expect(usesPredicate(allowAll)).toBe(false);
  });
});

describe("on random rules", () => {
  const lineage = fc.array(acl, { maxLength: 3 });
  const bitOf = (privilege) => 1 << PRIVILEGES.indexOf(privilege);

  function allowed(acls, info) {
    const steps = acls.map((rules, i) => ({ resource: String(i), acl: rules }));
    const allows = (privilege) => decide(new Subject(info), { resource: "0", privilege }, steps).outcome === "allowed";
    return PRIVILEGES.filter(allows).reduce((mask, privilege) => mask | bitOf(privilege), 0);
  }

  test("compiled rules allow exactly what decide allows", () => {
    const property = fc.property(lineage, authInfo, fc.nat(2 ** PRIVILEGES.length - 1), (acls, info, some) => {
      const programs = acls.map((rules) => programOf(rules.map((each) => compileRule(each, bitOf))));
      for (const wanted of [~0, some]) {
        const mask = programs.reduceRight((after, program) => runRules(program, new Subject(info), after, wanted), 0);
        expect(mask).toBe(allowed(acls, info) & wanted);
      }
    });
    fc.assert(property, { numRuns: 2000 });
  });

  test("a subject in doubt gets nothing that it is refused once the doubt is settled, by either way of deciding", () => {
    const property = fc.property(lineage, authInfo, (acls, info) => {
      const subject = new Subject({ ...info, groups: [], attributes: {} }, { groups: "any", attributes: true });
      const steps = acls.map((acl, i) => ({ resource: String(i), acl }));
      const granted = PRIVILEGES.filter(
        (privilege) => decide(subject, { resource: "0", privilege }, steps).outcome === "allowed",
      );
      const programs = acls.map((acl = []) => programOf(acl.map((rule) => compileRule(rule, bitOf))));
      const mask = programs.reduceRight((after, program) => runRules(program, subject, after), 0);
      expect(mask).toBe(granted.reduce((all, privilege) => all | bitOf(privilege), 0));
      expect(mask & ~allowed(acls, info)).toBe(0);
    });
    fc.assert(property, { numRuns: 2000 });
  });

  test("an unknown address gets nothing that any known address is refused", () => {
    const property = fc.property(lineage, authInfo, fc.constantFrom(...ADDRESSES), (acls, info, peer_address) => {
      expect(allowed(acls, { ...info, peer_address: undefined }) & ~allowed(acls, { ...info, peer_address })).toBe(0);
    });
    fc.assert(property, { numRuns: 2000 });
  });
});
