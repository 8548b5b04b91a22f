import { describe, expect, test } from "vitest";
import { scopedResource } from "../../src/engine/lineage.js";
import { loadAclMap, makeAccessControlList, makeHttpUrlResource, queryResourceAccess } from "../../src/engine.js";
import { PERMISSIONS, TRUSTED_GROUPS } from "../../src/mailbox/permissions.js";
import { actor, load, outcome, rule } from "./site.js";

const LISTEN = "127.0.0.1:8143";
const trusted = actor(undefined, { groups: TRUSTED_GROUPS });

describe("KumoMTA's syntax", () => {
  const actors = {
    stranger: actor(undefined, { peer_address: "192.0.2.9" }),
    ann: actor("ann", { peer_address: "192.0.2.1", groups: ["ops"] }),
    remote: actor("ann", { peer_address: "192.0.2.9", groups: ["ops"] }),
    ben: actor("ben", { peer_address: "192.0.2.1" }),
  };
  const terms = "[ {Identity = { Group = 'ops' }}, {Identity={Machine = \"192.0.2.1\"}} ]";
  const table = (identity) => `[[acl."queue".criteria.AllOf]]\nIdentity.${identity}\n`;

  test.each([
    ['identity.Individual = "ben"', "ben"],
    ["identity.Group = 'ops'", "ann remote"],
    ["identity.Authenticated = {}", "ann remote ben"],
    ["identity.Unauthenticated = {}", "stranger"],
    ["identity.Any = {}", "stranger ann remote ben"],
    [`criteria.AllOf = ${terms}`, "ann"],
    [`criteria.AnyOf = ${terms}`, "ann remote ben"],
    ["criteria.Not = {Identity = { Group = 'ops' }}", "stranger ben"],
    [table('Group = "ops"') + table('MachineSet = ["192.0.2.8/30"]'), "remote"],
  ])("%s allows %s", async (who, expected) => {
    const acls = await loadAclMap({ key_data: rule("queue", ["flush", "hold"], who, true) });
    const allowed = (privilege) =>
      Object.keys(actors).filter(
        (name) => queryResourceAccess("queue/out", actors[name], privilege, { acls }).outcome === "allowed",
      );
    expect([allowed("hold").join(" "), allowed("purge")]).toEqual([expected, []]);
  });
});

describe("makeAccessControlList", () => {
  const criteria = { Identity: { Predicate: "even" } };

  test("takes rules with one privilege, or with several", () => {
    const acl = makeAccessControlList([
      { criteria, privilege: "GET", access: "Deny" },
      { criteria: { Identity: { Any: {} } }, privileges: ["GET", "PUT"], access: "Allow" },
    ]);
    const source = { acls: new Map([["page", acl]]), predicates: { even: (_, resource) => /[02468]$/.test(resource) } };
    expect(queryResourceAccess("page/2", actor(), "GET", source)).toMatchObject({ outcome: "denied", rule: acl[0] });
    expect(queryResourceAccess("page/3", actor(), "GET", source).rule.origin).toBe("ACL, rule 2");
  });

  test.each([
    [[{ criteria, privilege: "GET", access: "deny" }], 'rule 1: access must be "Allow" or "Deny"'],
    [[{ criteria, access: "Deny" }], "a rule has privilege or privileges"],
    [[{ critera: criteria, privilege: "GET", access: "Deny" }], 'Did you mean "criteria"?'],
    [[undefined], "the rule must be a table"],
    [{}, "must be an array"],
  ])("refuses %j", (rules, reason) => {
    expect(() => makeAccessControlList(rules)).toThrow(reason);
  });
});

describe("makeHttpUrlResource", () => {
  test("ignores the URL's host, and walks up under the listener and then under any", () => {
    const lineage = makeHttpUrlResource(LISTEN, "https://mail.example:1/a/b?c=d").lineage;
    expect(lineage).toEqual(
      [`/${LISTEN}/a/b`, `/${LISTEN}/a`, `/${LISTEN}`, "/*/a/b", "/*/a", ""].map((end) => `http_listener${end}`),
    );
  });

  test.each(["/api/v1/", "//api//v1", "/%61pi/v1", "/console/../api/v1", "/console/%2e%2E/api/./v1#x"])(
    "%s is /api/v1",
    (url) => {
      expect(makeHttpUrlResource(LISTEN, url).name).toBe(`http_listener/${LISTEN}/api/v1`);
    },
  );

  test.each(["api", "/%ff", "/console%2f..%2fapi"])("%s is refused", (url) => {
    expect(() => makeHttpUrlResource(LISTEN, url)).toThrow(expect.objectContaining({ code: "invalid" }));
  });
});

describe("the built-in map", () => {
  const role = (name) => actor("ann", { attributes: { role: [name] } });

  test.each([
    ["a stranger", actor(), ""],
    ["a user", actor("ann"), "LOGIN"],
    ["an admin", role("admin"), PERMISSIONS.join(" ")],
    ["an auditor", role("auditor"), "LOGIN GROUP_READ RIGHTS_QUERY AUDIT_READ METRICS_READ"],
    ["a mail server", role("mailserver"), "LOGIN GROUP_READ RIGHTS_QUERY AUTHENTICATE"],
    ["a proxy", role("proxy"), "LOGIN PROXY"],
    ["a trusted host", trusted, "GROUP_READ RIGHTS_QUERY METRICS_READ"],
  ])("gives %s its permissions", async (_, who, expected) => {
    const policy = await load({});
    const resource = scopedResource("service", "example.org", "Finance");
    expect(PERMISSIONS.filter((each) => outcome(policy, resource, who, each) === "allowed").join(" ")).toBe(expected);
  });

  test.each([
    ...["/", "/console/app.js", "/healthz", "/readyz", "/openapi.json"].map((path) => [path, "GET", "GET"]),
    ["/.well-known/authzen-configuration", "GET", "GET"],
    ["/api/v1/authorized", "GET", "GET POST PUT PATCH DELETE"],
    ["/api/v1/login", "GET POST", "GET POST PUT PATCH DELETE"],
    ["/api/v1/mailboxes", "", "GET POST PUT PATCH DELETE"],
    ["/access/v1/evaluation", "", "GET POST PUT PATCH DELETE"],
    ["/metrics", "", "GET"],
    ["/other", "", ""],
  ])("opens %s to strangers for [%s] and to known callers for [%s]", async (path, open, known) => {
    const policy = await load({});
    const methods = (who) =>
      ["GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"]
        .filter((method) => outcome(policy, makeHttpUrlResource(LISTEN, path), who, method) === "allowed")
        .join(" ");
    expect([actor(), actor("ann"), trusted].map(methods)).toEqual([open, known, known]);
  });
});
