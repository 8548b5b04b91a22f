// Each access rule has one home, so it holds on every route and for every way to write.
import { setTimeout as sleep } from "node:timers/promises";
import { stringify } from "smol-toml";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { openMailrights } from "../../../src/index.js";
import { LOOKUP, READ } from "../../../src/mailbox/rights.js";
import { setAcl, setAcls } from "../../../src/service/acl/set.js";
import { revokeToken } from "../../../src/service/auth/tokens.js";
import { deleteMailbox } from "../../../src/service/mailboxes/delete.js";
import { question, tokenFor } from "../../http/requests.js";
import { clientOf, startHttp } from "../../support/http.js";
import { startMailrights } from "../../support/mailrights.js";
import { SYSTEM } from "../../support/service.js";

const DOMAINS = { virtdomains: true, defaultdomain: "home.test", admins: ["admin", "boss@a.test"] };
const rule = (allow, privileges, identity = { Any: {} }) => ({ allow, privileges, identity });
const mapOf = (acl) => ({ maps: [{ key_data: stringify({ acl }) }] });
const sheet = (...rows) => `mailbox,identifier,rights\n${rows.join("\n")}\n`;
const namesIn = ({ body }) => body.mailboxes.map((each) => each.name ?? each.mailbox);

async function siteWith(description) {
  const site = await startHttp({ users: ["alice", "bob", "carol", "boss@a.test"], ...description });
  onTestFinished(site.close);
  return site;
}

test.each(["i", "r", "k", "x", "a"])("no list names a mailbox on which the caller has %s but not l", async (right) => {
  const reader = rule(true, ["GROUP_READ"], { Individual: "bob" });
  const site = await siteWith({
    options: { policy: mapOf({ "service/internal": [reader] }), virtdomains: true },
    mailboxes: { Open: { bob: "lra" }, "Open/Plans": { bob: right, "group:g@internal": "l" } },
  });
  const bob = site.http("bob");
  const entries = [{ identifier: "carol", rights: "r" }];
  const answers = [
    await bob.get("/api/v1/access", { user: "bob" }),
    await bob.get("/api/v1/mailboxes"),
    await bob.get("/api/v1/groups/show", { group: "g@internal" }),
    await bob.post("/access/v1/search/resource", { ...question("bob", right, "x"), resource: { type: "mailbox" } }),
    await bob.patch("/api/v1/acl", { pattern: "*", entries, dry_run: true }),
    await bob.patch("/api/v1/acl", { mailbox: "Open", recursive: true, entries, dry_run: true }),
  ];
  expect(answers.map(({ status, text }) => [status, text.includes("Plans")])).toEqual(answers.map(() => [200, false]));
  expect((await bob.get("/api/v1/rights", { mailbox: "Open/Plans" })).body.rights).toContain(right);
});

test("a recursive revocation reaches a mailbox whose ACL the caller may change but not list", async () => {
  const site = await siteWith({ mailboxes: { A: { bob: "la", carol: "r" }, "A/x": { bob: "a", carol: "r" } } });
  const entries = [{ identifier: "carol", rights: "" }];
  const { body } = await site.http("bob").patch("/api/v1/acl", { mailbox: "A/x", entries, dry_run: true });
  expect(body.preview.changes).toMatchObject([{ mailbox: "A/x", lost: "r" }]);
  await site.http("bob").patch("/api/v1/acl", { mailbox: "A", recursive: true, entries });
  expect(site.service.site.mailboxes.get("A/x").acl.text).toBe("bob\ta");
});

describe("a token is no user of any domain", () => {
  const open = { anyone: "lrskxa" };
  const mailboxes = { Open: open, "Open/Sub": open, "Team@a.test": open, "Other@b.test": open };

  test.each([
    [false, { domains: ["a.test"] }, ["Team@a.test"]],
    [true, { domains: ["a.test"] }, ["Team@a.test"]],
    [false, { subtrees: ["Open/Sub"] }, ["Open/Sub"]],
    [false, {}, Object.keys(mailboxes).sort()],
  ])("anyone gives an auditor's nothing (crossdomains %s, %j)", async (crossdomains, terms, listed) => {
    const site = await siteWith({ options: { ...DOMAINS, crossdomains }, mailboxes });
    const token = site.http({ token: await tokenFor(site, "auditor", terms) });
    expect(namesIn(await token.get("/api/v1/mailboxes"))).toEqual(listed);
    for (const mailbox of Object.keys(mailboxes)) {
      const statuses = [
        await token.delete("/api/v1/mailboxes", undefined, { query: { mailbox, recursive: true } }),
        await token.patch("/api/v1/acl", { mailbox, entries: [{ identifier: "bob", rights: "r" }] }),
      ].map(({ status }) => status);
      expect(statuses).toEqual(Array(2).fill(listed.includes(mailbox) ? 403 : 404));
      expect((await token.get("/api/v1/rights", { mailbox })).body.rights).toBe("");
    }
    expect((await token.post("/api/v1/mailboxes", { mailbox: "Open/New" })).status).toBe(403);
  });

  test("a rule for anyone stops at its limit too, and one that names it holds inside", async () => {
    const site = await siteWith({
      options: { policy: mapOf({ mailbox: [rule(true, ["lookup"])] }) },
      mailboxes: { A: {}, B: {} },
    });
    const token = site.http({ token: await tokenFor(site, "mailserver", { subtrees: ["A"] }) });
    expect(namesIn(await token.get("/api/v1/mailboxes"))).toEqual(["A"]);
  });

  test("an admin's token for one domain grants nothing across domains, by any route", async () => {
    const site = await siteWith({ options: DOMAINS, mailboxes: { "Team@a.test": { bob: "r" } } });
    const token = site.http({ token: await tokenFor(site, "admin", { domains: ["a.test"] }) });
    const grant = (client, rights) =>
      client.patch("/api/v1/acl", { mailbox: "Team@a.test", entries: [{ identifier: "bob", rights }] });
    const { revision } = (await grant(site.http("admin"), "")).body;
    for (const client of [token, site.http("boss@a.test")]) {
      const answers = [
        await client.patch("/api/v1/acl", {
          mailbox: "Team@a.test",
          entries: [{ identifier: "bob@home.test", rights: "r" }],
        }),
        await client.post("/api/v1/import", sheet("Team@a.test,bob,r")),
        await client.post("/api/v1/revert", { revision }),
      ];
      for (const { text } of answers) expect(text).toContain("is in another domain");
    }
    expect((await grant(site.http("admin"), "r")).status).toBe(200);
  });
});

describe("an import checks permission first", () => {
  const answersOn = async (more, body) => {
    const site = await siteWith({ options: { ...DOMAINS, auth_mech: "unix" }, ...more });
    const { status, text } = await site.http("boss@a.test").post("/api/v1/import", body, { query: { dry_run: true } });
    return `${status} ${text.replaceAll(site.dir, "").replace(/"revision":\d+/, "")}`;
  };

  test("so a limit does not show whether a hidden mailbox exists", async () => {
    const body = sheet(...Array.from({ length: 10_000 }, (_, i) => `Merger@b.test,u${i}@b.test,r`));
    const missing = await answersOn({}, body);
    expect(missing).toMatch(/^403/);
    expect(await answersOn({ mailboxes: { "Merger@b.test": { "x@b.test": "r" } } }, body)).toBe(missing);
  });

  test("and no warning shows which groups another domain has", async () => {
    const body = sheet("Team@a.test,-group:merger@b.test,r", "Team@a.test,-group:own@a.test,r");
    const missing = await answersOn({}, body);
    expect(missing).toMatch(/^200.*"what":"group:own@a.test"/);
    expect(await answersOn({ unixGroups: ["merger@b.test:x:7:"] }, body)).toBe(missing);
  });
});

describe("a Deny binds a subtree's admin", () => {
  const siteDenying = (privileges) =>
    siteWith({
      logins: ["sub:{PLAIN}pw::::::role=admin role_subtree=Finance"],
      options: {
        policy: mapOf({ "mailbox/*/Finance/Dept/Payroll": [rule(false, privileges, { Individual: "sub" })] }),
      },
      mailboxes: { Finance: {}, "Finance/Dept": {}, "Finance/Dept/Payroll": {}, "Finance/Dept/Payroll/2026": {} },
    });

  test.each([[["x", "a"]], [["x"]], [["a"]]])("who renames the mailbox or its parent (%j)", async (privileges) => {
    const sub = (await siteDenying(privileges)).http("sub");
    for (const mailbox of ["Finance/Dept", "Finance/Dept/Payroll", "Finance/Dept/Payroll/2026"]) {
      const { status, text } = await sub.post("/api/v1/mailboxes/rename", { mailbox, to: "Finance/Out" });
      expect([status, text]).toEqual([403, expect.stringContaining("the policy protects")]);
    }
  });

  test("also where the new name is under the same rules", async () => {
    const sub = (await siteDenying(["x"])).http("sub");
    const body = { mailbox: "Finance/Dept/Payroll/2026", to: "Finance/Dept/Payroll/Old" };
    expect((await sub.post("/api/v1/mailboxes/rename", body)).status).toBe(403);
  });
});

test("a permission that the policy gives on a subtree lets its holder export and import there", async () => {
  const site = await siteWith({
    options: {
      policy: mapOf({ "service/*/Finance": [rule(true, ["AUDIT_READ", "MAILBOX_ADMIN"], { Individual: "carol" })] }),
    },
    mailboxes: { Finance: { bob: "lr" }, Board: { bob: "lr" } },
  });
  const carol = site.http("carol");
  const { status, text } = await carol.get("/api/v1/export");
  expect([status, text.includes("Finance"), text.includes("Board")]).toEqual([200, true, false]);
  expect((await carol.post("/api/v1/import", sheet("Finance,alice,lr"))).status).toBe(200);
  expect((await carol.post("/api/v1/import", sheet("Board,alice,lr"))).status).toBe(403);
});

test("every way to write gives the same notes", async () => {
  const site = await startMailrights({
    options: { http: { listen: "127.0.0.1:0" }, policy: mapOf({ "mailbox/*/Vault": [rule(false, ["read"])] }) },
  });
  onTestFinished(site.stop);
  const web = clientOf(/http:\/\/[\d.:]+/.exec(site.process.output())[0], { user: "admin" });
  const library = await openMailrights(site.config);
  onTestFinished(library.close);
  const imap = await site.login("admin");
  const cli = async (...args) => JSON.parse((await site.cli(...args, "--json")).stdout);
  await library.addMembers("group:temps", ["bob"]);
  for (const name of ["A", "B", "Vault/1", "Vault/2", "Vault/3", "Vault/4"]) await library.createMailbox(name);

  const barsNobody =
    'group:TEMPS has no members, so -group:TEMPS bars nobody. Group names keep their case. Did you mean "group:temps"?';
  const entries = [{ identifier: "-group:TEMPS", rights: "r" }];
  await library.setAcl("A", "-group:TEMPS", "r");
  const { revision } = await library.setAcl("A", "-group:TEMPS", "");
  const barring = [
    (await web.post("/api/v1/revert", { revision })).body,
    await cli("acl", "set", "A", "-group:TEMPS", "r"),
    (await web.patch("/api/v1/acl", { mailbox: "A", entries })).body,
    (await web.patch("/api/v1/acl", { pattern: "A*", entries, dry_run: true })).body,
    (await web.post("/api/v1/import", sheet("A,-group:TEMPS,r"))).body,
    await library.setAcl("A", "-group:TEMPS", "r"),
  ];
  expect(barring.map(({ notes }) => notes)).toEqual(barring.map(() => [barsNobody]));
  expect((await imap.run("SETACL A -group:TEMPS r")).status).toBe(`OK Completed. ${barsNobody}`);

  const moving = [
    await cli("mailbox", "rename", "Vault/1", "One"),
    (await web.post("/api/v1/mailboxes/rename", { mailbox: "Vault/2", to: "Two" })).body,
    await library.renameMailbox("Vault/3", "Three"),
    await cli("revert", String((await library.renameMailbox("B", "Vault/B")).revision)),
  ];
  expect(moving.map(({ notes }) => notes)).toEqual(moving.map(() => [expect.stringContaining("A Deny may no longer")]));
  expect((await imap.run("RENAME Vault/4 Four")).status).toContain(moving[0].notes[0]);
});

describe("a change", () => {
  const tree = Object.fromEntries(
    ["T", ...Array.from({ length: 20 }, (_, i) => `T/${i}`)].map((name) => [name, { bob: "lxa" }]),
  );

  test("holds no lock while it waits for a plugin", async () => {
    const plugin = `export default { getAclDefinition: (resource) => resource.includes("/T/") ? globalThis.slowAcl() : undefined };`;
    const site = await siteWith({
      options: { policy: { plugin: "plugin.mjs" } },
      files: { "plugin.mjs": plugin },
      mailboxes: { ...tree, Other: { alice: "la" } },
    });
    const waiting = [];
    vi.stubGlobal("slowAcl", () => new Promise((resolve) => waiting.push(resolve)));
    onTestFinished(() => vi.unstubAllGlobals());
    const [alice, bob] = [await site.as("alice"), await site.as("bob")];
    let done = false;
    const deleting = deleteMailbox(site.service, bob, "T", { recursive: true }).finally(() => (done = true));
    // Each of the plugin's answers is held back until someone else's change has gone through.
    for (let turn = 0; !done; await sleep(1)) {
      if (waiting.length === 0) continue;
      await setAcl(site.service, alice, "Other", { identifier: `u${turn++}`, mode: "set", rights: LOOKUP });
      waiting.shift()();
    }
    expect((await deleting).edits).toHaveLength(21);
    expect(site.service.site.mailboxes.get("Other").acl.entries.length).toBeGreaterThan(20);
  });

  test("of many ACLs checks the right again under the lock", async () => {
    const site = await siteWith({ mailboxes: tree });
    const bob = await site.as("bob");
    const write = site.service.writer.write.bind(site.service.writer);
    vi.spyOn(site.service.writer, "write").mockImplementationOnce(async (request) => {
      await setAcl(site.service, SYSTEM, "T/7", { identifier: "bob", mode: "set", rights: LOOKUP });
      return write(request);
    });
    const granting = setAcls(site.service, bob, { mailbox: "T", recursive: true }, [
      { identifier: "carol", mode: "set", rights: READ },
    ]);
    await expect(granting).rejects.toThrow("it takes the admin right on T/7");
  });

  test("checks its token again under the lock", async () => {
    const site = await siteWith({ mailboxes: tree });
    const token = await tokenFor(site, "admin");
    const write = site.service.writer.write.bind(site.service.writer);
    vi.spyOn(site.service.writer, "write").mockImplementationOnce(async (request) => {
      await revokeToken(site.service, SYSTEM, token.split("_")[1]);
      return write(request);
    });
    expect((await site.http({ token }).post("/api/v1/mailboxes", { mailbox: "New" })).status).toBe(401);
    expect(site.service.site.mailboxes.get("New")).toBeUndefined();
  });
});

test("a question that has to wait for the directory is recorded once", async () => {
  const module =
    "export default () => ({ user: async (name) => ({ name, groups: [] }), group: async (name) => name });";
  const site = await siteWith({
    options: { auth_mech: "pts", pts_module: "./module.mjs", accounting: { log_dir: "log", log_authz_allow: true } },
    files: { "module.mjs": module },
    mailboxes: { A: { carol: "lr" } },
  });
  const server = site.http({ token: await tokenFor(site, "mailserver") });
  const recorded = vi.spyOn(site.service.accounting, "authorization");
  expect((await server.post("/access/v1/evaluation", question("carol", "read", "A"))).body.decision).toBe(true);
  expect(recorded.mock.calls.map(([{ privilege }]) => privilege)).toEqual(["LOGIN", "POST", "RIGHTS_QUERY", "read"]);
});

test("a group that holds people whom the caller may not read is refused, or marked as partial", async () => {
  const site = await siteWith({
    options: DOMAINS,
    groups: { "staff@b.test": ["eve@b.test", "group:all"], all: ["al", "fay@b.test"], "own@b.test": ["eve@b.test"] },
  });
  const server = site.http({ token: await tokenFor(site, "mailserver", { domains: ["b.test"] }) });
  await expect(server.get("/api/v1/cyrus/groups/group:staff@b.test")).rejects.toMatchObject({ code: "ECONNRESET" });
  expect((await server.get("/api/v1/cyrus/groups/group:own@b.test")).body).toEqual({
    "group:own@b.test": ["eve@b.test"],
  });
  expect((await server.get("/api/v1/groups/show", { group: "staff@b.test" })).body.gaps).toMatchObject([
    { kind: "permission" },
  ]);
  expect((await server.get("/api/v1/memberships", { identifier: "group:staff@b.test" })).body.partial).toBe(true);
  expect((await server.get("/api/v1/groups/of", { user: "fay@b.test" })).body.partial).toBe(true);
  expect((await site.http("admin").get("/api/v1/groups/show", { group: "staff@b.test" })).body.gaps).toEqual([]);
});
