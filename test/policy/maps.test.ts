import { describe, expect, test } from "vitest";
import { MailrightsError } from "../../src/runtime/errors.js";
import { silentLog } from "../../src/runtime/log.js";
import { load, loadMap, rule } from "./site.js";

const FINANCE = "mailbox/*/Finance";
const GOOD = rule(FINANCE, "read");
const virtual = { options: { virtdomains: "userid", defaultdomain: "example.com" } };

const refusal = (loading) =>
  loading.then(
    () => expect.unreachable("it was loaded"),
    (error) => {
      expect(error.code).toBe("config");
      return error.message;
    },
  );

describe("a faulty rule is refused with its file, line, resource and number", () => {
  test.each([
    [GOOD.replace("privileges", "privilges"), 'unknown key "privilges" in the rule. Did you mean "privileges"?'],
    [GOOD.replace("allow = false\n", ""), "write allow = true or allow = false"],
    [GOOD.replace("false", '"false"'), "write allow = true or allow = false"],
    [GOOD.replace('["read"]', '"read"'), "privileges must be a list"],
    [rule(FINANCE, []), "privileges must be a list in [brackets], and not empty"],
    [rule(FINANCE, "raed"), '"raed" is not a right. Did you mean "read"?'],
    [rule(FINANCE, "lrs"), 'Letters go one to an item: ["l", "r"]'],
    [rule(FINANCE, "MAILBOX_ADMIN"), "is not a right"],
    ...[
      ["", "needs identity or criteria"],
      ["identity.Any = {}\ncriteria.Identity.Any = {}", "never both"],
      ['identity = "alice"', "the identity must be a table"],
      ["identity = {}", "the identity is empty"],
      ['identity.group = "a"', 'Did you mean "Group"?'],
      ['identity = { Group = "a", Machine = "10.0.0.1" }', "has both Group and Machine"],
      ["identity.Authenticated = false", "Authenticated = {}"],
      ['identity.Any = { Group = "a" }', "write Any = {}"],
      ['identity.Group = ["a", "b"]', "Group must be text"],
      ['identity.Group = "staff "', "a space at one end"],
      ['identity.Group = "no!"', "nobody can be called no!"],
      ['identity.Group = "mailrights:trusted"', 'Did you mean "mailrights:trusted-ip"?'],
      ['identity.Individual = ""', "not empty"],
      ['identity.Individual = "Anyone"', "Write Any = {}"],
      ['identity.Individual = "anonymous"', "Write Unauthenticated = {}"],
      ['identity.Individual = "group:staff"', 'Write Group = "staff"'],
      ['identity.Individual = "-bob"', "allow = false"],
      ['identity.Machine = "10.0.0.300"', "is not an IP address"],
      ['identity.Machine = "10.0.0.0/8"', 'write MachineSet = ["10.0.0.0/8"]'],
      ['identity.MachineSet = ["10.0.0.0/8", "10.1/16"]', '"10.1/16" is not an IP address'],
      ["identity.MachineSet = []", "not empty"],
      ["identity.Attribute = {}", "Attribute is empty"],
      ['identity.Attribute = { role = ["a"] }', "Attribute.role must be text"],
      ['identity.Predicate = "late"', 'no predicate is named "late"'],
      ["criteria.AllOf = []", "not empty"],
      ['criteria.AnyOf = [{ Group = "a" }]', "write { Identity = { Group = … } }"],
      ['criteria.Not.AllOf = [{ Identity = { Predicate = "late" } }]', 'no predicate is named "late"'],
    ].map(([who, reason]) => [rule(FINANCE, "read", who), reason]),
  ])("%#: %j", async (text, reason) => {
    const message = await refusal(loadMap(GOOD + text));
    expect(message).toMatch(/site\.toml:5: "mailbox\/\*\/Finance", rule 2: /);
    expect(message).toContain(reason);
  });
});

test.each([
  ["mailbox/*", "read", 'Write "mailbox"'],
  ["mailbox/Finance", "read", 'Did you mean "mailbox/*/Finance"?'],
  ["mailbox/user/bob", "read", 'Did you mean "mailbox/*/user/bob"?'],
  ["mailbox/example.org/Finance", "read", 'the only domain is "internal"'],
  ["mailbox/*/Finance/", "read", "no slash at either end"],
  ["mailbox/*/", "read", "no slash at either end"],
  ["/mailbox", "read", "no slash at either end"],
  ["mailbox/*/Finance/*", "read", "has a wildcard"],
  ["mailbox/*/user/%/Sent", "read", "has a wildcard"],
  ["Mailbox/*/Finance", "read", 'write "mailbox" in lower case'],
  ["service/*", "LOGIN", 'Write "service"'],
  ["service", "login", 'Did you mean "LOGIN"?'],
  ["service", "read", "is not a permission"],
  ["service/*/Finance", "LOGIN", "never checked on a mailbox"],
  ["service/internal", "METRICS_READ", "never checked on a domain"],
  ["http_listener/*", "GET", 'Write "http_listener"'],
  ["http_listener/api/v1", "GET", "is not a listener"],
  ["http_listener/*/api/", "GET", "no slash at either end"],
  ["http_listener/*/api?x=1", "GET", "write the path alone"],
  ["http_listener/*/a%20b", "GET", "without %-escapes"],
  ["http_listener/*/api", "get", 'Did you mean "GET"?'],
  ["http_listener/*/api", "HEAD", "HEAD is checked as GET"],
])("nothing asks %s for %s, so it is refused", async (resource, privilege, reason) => {
  const message = await refusal(loadMap(rule(resource, privilege)));
  expect(message).toContain(`site.toml:1: "${resource}"`);
  expect(message).toContain(reason);
});

test.each([
  [GOOD.replace("acl.", "acls."), 'site.toml:1: unknown key "acls" in the map. Did you mean "acl"?'],
  [GOOD.replace("[[", "[").replace("]]", "]"), "two brackets"],
  ["\n", "site.toml is empty"],
  [GOOD.replace("false", "no"), "site.toml:2: this is not valid TOML"],
  [rule("mailbox/*/user/bob", "r") + rule("mailbox/*/user/Bob", "r"), 'the same resource as "mailbox/*/user/bob"'],
])("a malformed map is refused: %j", async (text, reason) => {
  expect(await refusal(loadMap(text))).toContain(reason);
});

test("every fault is reported at once, up to a limit", async () => {
  const lines = (await refusal(loadMap(rule(FINANCE, "raed").repeat(25)))).split("\n");
  expect([lines.length, lines.at(-1)]).toEqual([21, "And 5 more."]);
});

describe("spelling", () => {
  test("domains, paths, users and groups become the site's", async () => {
    const who =
      'criteria.AllOf = [{ Identity.Individual = "Eve@Example.ORG" }, { Not.Identity.Group = "group:Staff" }]';
    const policy = await loadMap(
      rule("mailbox/Example.ORG/user/Eve/Notes", ["r", "lookup", "read", "7"], who),
      virtual,
    );
    expect(policy.aclOf("mailbox/example.org/user/eve/Notes")).toEqual([
      {
        access: "Deny",
        privileges: ["lookup", "read", "7"],
        criteria: {
          AllOf: [{ Identity: { Individual: "eve@example.org" } }, { Not: { Identity: { Group: "staff" } } }],
        },
        origin: expect.stringMatching(/site\.toml, rule 1$/),
      },
    ]);
  });

  test.each([
    ["c", "c", ["create", "delete-mailbox"]],
    ["c", "d", ["delete-message", "expunge"]],
    ["d", "c", ["create"]],
    ["d", "d", ["delete-mailbox", "delete-message", "expunge"]],
  ])("with deleteright %s, %s is %j", async (deleteright, letter, privileges) => {
    const policy = await loadMap(rule(FINANCE, letter), { options: { deleteright } });
    expect(policy.aclOf(FINANCE)[0].privileges).toEqual(privileges);
  });

  test.each([
    ["Individual", "token:Backup"],
    ["Group", "mailrights:trusted-ip"],
    ["Group", "kumomta:http-listener-trusted-ip"],
  ])("%s %s is not put to the directory", async (kind, name) => {
    const names = { user: expect.unreachable, group: expect.unreachable };
    const policy = await loadMap(rule("service", "LOGIN", `identity.${kind} = "${name}"`), { names });
    expect(policy.aclOf("service")[0].criteria).toEqual({ Identity: { [kind]: name } });
  });

  test("a directory that is down stops the load, and is not blamed on the map", async () => {
    const names = { user: () => Promise.reject(new MailrightsError("unavailable", "down")) };
    const loading = loadMap(rule(FINANCE, "r", 'identity.Individual = "bob"'), { names });
    await expect(loading).rejects.toMatchObject({ code: "unavailable" });
  });

  test("a misspelt root is logged", async () => {
    const logged = [];
    await loadMap(rule("mailboxes/*/Finance", "read"), { log: { ...silentLog, warn: (_, text) => logged.push(text) } });
    expect(logged).toEqual([expect.stringContaining('Did you mean "mailbox"?')]);
  });
});

describe("sources", () => {
  test("the first map that defines a resource supplies its whole ACL", async () => {
    const maps = [{ key_data: GOOD }, "site.toml", { loader: "more" }];
    const files = { "site.toml": rule(FINANCE, "write") + rule("printer", "print") };
    const hooks = { loaders: { more: async () => Buffer.from(rule("printer", "scan") + rule("service", "LOGIN")) } };
    const policy = await load({ maps }, { files, hooks });
    const origins = [FINANCE, "printer", "service", "http_listener/*/"].map((name) =>
      policy.aclOf(name).map((r) => r.origin),
    );
    expect(origins).toEqual([
      ["policy.maps[1], rule 1"],
      [expect.stringMatching(/site\.toml, rule 1$/)],
      ["loader:more, rule 1"],
      ["acls/default.toml, rule 1"],
    ]);
    expect([policy.dynamic, policy.defined.get("service")]).toEqual([false, policy.aclOf("service")]);
  });

  test("fall_back_to_default turns the built-in map off", async () => {
    const policy = await load({ maps: [{ key_data: GOOD }], fall_back_to_default: false });
    expect([...policy.defined.keys()]).toEqual([FINANCE]);
  });

  test("a map that Windows saved reads the same", async () => {
    const policy = await loadMap(Buffer.from(`\uFEFF${GOOD.replaceAll("\n", "\r\n")}`, "utf16le"));
    expect(policy.aclOf(FINANCE)).toMatchObject([{ access: "Deny", privileges: ["read"] }]);
  });

  test.each([
    ["absent.toml", "there is no such file"],
    [{ keydata: "" }, 'Did you mean "key_data"?'],
    [{ key_data: "", loader: "x" }, 'write "file", { key_data'],
    [{ vault_path: "x" }, 'write "file", { key_data'],
    [7, 'write "file", { key_data'],
    [{ loader: "mroe" }, 'Did you mean "more"?'],
    [{ loader: "more" }, "must return TOML text"],
  ])("%j is refused", async (source, reason) => {
    expect(await refusal(load({ maps: [source] }, { hooks: { loaders: { more() {} } } }))).toContain(reason);
  });

  test("a loader that hangs is unavailable", async () => {
    const hooks = { loaders: { slow: () => new Promise(() => {}) } };
    const loading = load({ maps: [{ loader: "slow" }], timeout: "20ms" }, { hooks });
    await expect(loading).rejects.toMatchObject({
      code: "unavailable",
      message: expect.stringContaining("within 20 ms"),
    });
  });
});
