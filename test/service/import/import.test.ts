import { expect, test } from "vitest";
import { importSource } from "../../../src/service/import/import.js";
import { subscribe } from "../../../src/service/mailboxes/subscribe.js";
import { reasons, transferSite } from "./sites.js";

const dump = (mailboxes) =>
  JSON.stringify(Object.fromEntries(Object.entries(mailboxes).map(([name, acl]) => [name, { mbtype: "e", acl }])));

const SITE = { mailboxes: { A: { bob: "lr", eve: "lr" }, B: { bob: "l" } }, groups: { staff: ["bob"] } };

test("an import removes nothing, says what it kept, and prunes only its own sort of thing", async () => {
  const site = await transferSite(SITE);
  const source = dump({ A: { bob: "l", "-ann": "r" }, C: {} });
  expect(await site.load(source)).toMatchObject({
    mailboxes: { added: 1, changed: 1, removed: 0, kept: 1 },
    entries: { added: 1, changed: 1, removed: 0, kept: 2 },
  });
  expect(site.acls()).toEqual({ A: { bob: "l", eve: "lr", "-ann": "r" }, B: { bob: "l" }, C: {} });
  await site.load(source, { prune: true });
  expect(site.acls()).toEqual({ A: { bob: "l", "-ann": "r" }, C: {} });
  expect(site.groups()).toEqual({ staff: ["bob"] });
  await site.load("other:x:1:eve\n", { prune: true });
  expect([Object.keys(site.acls()), site.groups()]).toEqual([["A", "C"], { other: ["eve"] }]);
  expect((await site.service.store.changes({ limit: 9 })).map(({ action }) => action)).toHaveLength(4);
});

test("a dry run shows who gains and loses, and writes nothing", async () => {
  const site = await transferSite(SITE);
  const { preview } = await site.load("mailbox,identifier,rights\nA,eve,none\nB,group:staff,lr\n", { dryRun: true });
  expect(preview.changes).toMatchObject([
    { mailbox: "A", identifier: "eve", lost: "lr" },
    { mailbox: "B", identifier: "bob", gained: "r" },
  ]);
  expect(site.acls()).toEqual(SITE.mailboxes);
});

test("a source that gives nothing prunes nothing", async () => {
  const site = await transferSite(SITE);
  for (const source of ["{}", "mailbox,identifier,rights\n", "root:x:0:\n"]) {
    await expect(site.load(source, { prune: true })).rejects.toThrow(/pruning would remove everything/);
  }
});

test("a mailbox whose negative entry cannot be carried over is left as it is", async () => {
  const site = await transferSite(SITE);
  const source = dump({ A: { anyone: "lr", "-bob/admin": "r" }, B: { bob: "lr", "eve/admin": "r" } });
  expect(reasons((await site.load(source, { prune: true })).skipped)).toEqual({
    A: expect.stringMatching(/-bob\/admin takes rights away/),
    "B eve/admin": expect.stringMatching(/No user or group/),
  });
  expect(site.acls()).toEqual({ A: SITE.mailboxes.A, B: { bob: "lr" } });
});

test("a negative entry on a group that has no members here is warned of", async () => {
  const source = dump({ A: { anyone: "lr", "-group:interns": "r", "-group:staff": "r" } });
  const own = await transferSite(SITE);
  expect(reasons((await own.load(source)).warnings)).toEqual({
    "-group:interns": expect.stringMatching(/bars nobody/),
  });
  const unix = await transferSite({ options: { auth_mech: "unix" }, unixGroups: ["staff:x:5:bob"] });
  expect(reasons((await unix.load(source)).warnings)).toEqual({
    "group:interns": expect.stringMatching(/deny nothing/),
  });
  expect(unix.acls().A).toHaveProperty("-group:interns");
  await expect(unix.load("a:x:1:bob\n")).rejects.toThrow(/Groups are managed in/);
});

test("a sheet does not make a second mailbox in other letter case, and names the columns that it passes over", async () => {
  const site = await transferSite(SITE);
  await expect(site.load("mailbox,identifier,rights\na,-bob,r\n")).rejects.toThrow(/the site has A, not a/);
  const twins = await site.load("mailbox,identifier,rights\nBüro,anyone,lr\nBu\u0308ro.,-bob,r\n", { dryRun: true });
  expect(twins.warnings).toEqual([{ what: "Büro.", why: expect.stringMatching(/another mailbox than Büro/) }]);
  const { warnings } = await site.load("Rights,Ticket,Group,Folder\nLookup; Read,,staff,A\n");
  expect([warnings[0].what, site.acls().A["group:staff"]]).toEqual(['column "Ticket"', "lr"]);
});

const DOMAINS = {
  options: { virtdomains: "userid", admins: ["admin", "boss@a.test"], policy: { maps: ["site.toml"] } },
  logins: ["audit:{PLAIN}pw::::::role=auditor"],
  files: {
    "site.toml": '[[acl."mailbox/a.test/Vault"]]\nallow = false\nprivileges = ["delete-mailbox"]\nidentity.Any = {}\n',
  },
  mailboxes: { "X@a.test": { "al@a.test": "lr" }, "Y@a.test": {}, "X@b.test": { "bo@b.test": "lr" } },
  groups: { "g@a.test": ["al@a.test"], "g@b.test": ["bo@b.test"] },
};

test("a domain's admin exports, imports and prunes that domain alone", async () => {
  const site = await transferSite(DOMAINS);
  const actor = await site.as("boss@a.test", { protocol: "http" });
  await subscribe(site.service, await site.as("bo@b.test"), "X@b.test");
  const saved = await site.save("json", actor);
  expect(saved).toContain('{"group":"group:g@a.test","member":"al@a.test"}');
  expect(saved).not.toContain("b.test");
  // Not even the system loses the rest of the site to a partial export.
  expect((await site.load(saved, { prune: true })).revision).toBe(2);

  const load = (rows, options) => site.load(`mailbox,identifier,rights\n${rows}\n`, { actor, ...options });
  await expect(load("Z@a.test,,none\nX@b.test,bo@b.test,lr")).rejects.toMatchObject({ code: "denied" });
  await expect(load("X@a.test,bo@b.test,lr")).rejects.toThrow(/another domain/);
  await expect(site.load("group,member\ng@b.test,bo@b.test\n", { actor })).rejects.toMatchObject({ code: "denied" });
  expect((await load("X@a.test,,none\nVault@a.test,,none", { prune: true })).mailboxes).toMatchObject({
    removed: 1,
    kept: 0,
  });
  expect(site.acls()).toEqual({ "X@a.test": {}, "Vault@a.test": {}, "X@b.test": { "bo@b.test": "lr" } });
  await expect(load("X@a.test,,none", { prune: true })).rejects.toThrow(/the policy protects Vault@a.test/);
});

test("an auditor exports and does not import; a user does neither; only the system reaches a server", async () => {
  const site = await transferSite(DOMAINS);
  const [audit, al, admin] = await Promise.all(["audit", "al@a.test", "admin"].map((user) => site.as(user)));
  const saved = await site.save();
  expect(await site.save("json", audit)).toBe(saved);
  await expect(site.save("json", al)).rejects.toMatchObject({ code: "denied" });
  for (const actor of [audit, al]) await expect(site.load(saved, { actor })).rejects.toMatchObject({ code: "denied" });
  const server = { url: "imap://someone@127.0.0.1" };
  await expect(importSource(site.service, admin, { server })).rejects.toThrow(/only the command line/);
});

const DIRECTORY = `import { existsSync } from "node:fs";
export default ({ folder }) => {
  const ask = (known) => (name) => {
    if (existsSync(folder + "/down")) throw new Error("no answer");
    return known[name];
  };
  return {
    bareGroups: true,
    user: ask({ bob: { name: "bob", groups: ["staff"] }, robert: { name: "bob", groups: ["staff"] } }),
    group: ask({ staff: "staff", "bob:friends": "bob:friends" }),
  };
};`;

test("entries take the directory's names, and only an export is imported while it is down", async () => {
  const options = { auth_mech: "pts", pts_module: "./directory.mjs" };
  const source = dump({ A: { "bob:friends": "lr", "-staff": "r", "-robert": "w", "-bob": "i", gone: "l" } });
  const site = await transferSite({ options, files: { "directory.mjs": DIRECTORY } });
  expect(Object.keys(reasons((await site.load(source)).warnings))).toEqual(["bob:friends", "gone", "robert", "staff"]);
  expect(site.acls()).toEqual({ A: { "group:bob:friends": "lr", "-group:staff": "r", "-bob": "wi", gone: "l" } });

  const cut = await transferSite({ options, files: { "directory.mjs": DIRECTORY, down: "" } });
  await expect(cut.load(source)).rejects.toMatchObject({ code: "unavailable" });
  expect(cut.acls()).toEqual({});
  await cut.load(await site.save());
  expect(cut.acls()).toEqual(site.acls());
});
