import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, expect, onTestFinished, test } from "vitest";
import { startHttp } from "../support/http.js";
import { fill, openFolder } from "../support/service.js";
import { listAll, question } from "./requests.js";

let site;
let admin;
beforeEach(async () => {
  site = await startHttp({
    users: ["alice", "bob", "eve@a.test"],
    logins: ["audit:{PLAIN}pw::::::role=auditor", "audit@a.test:{PLAIN}pw::::::role=auditor"],
    mailboxes: {
      Finance: { alice: "lra" },
      "Finance/2026": { alice: "lra", "group:staff": "lr" },
      "Finance/2026/Q1": { alice: "lra" },
      "user/bob": { bob: "lra" },
      "Sales@a.test": { "eve@a.test": "l" },
    },
    groups: { staff: ["bob"] },
    files: { "site.toml": "# No rules yet.\n" },
    options: {
      virtdomains: true,
      defaultdomain: "example.org",
      accounting: { log_dir: "accounting" },
      policy: { maps: ["site.toml"] },
      http: { revision_timeout: "3s" },
    },
  });
  admin = site.http("admin");
});
afterEach(() => site.close());

const names = async (user, query) =>
  (await listAll(site.http(user), "/api/v1/mailboxes", { limit: 2, ...query })).map(({ name }) => name);
const rights = async (user, mailbox) => (await admin.get("/api/v1/rights", { user, mailbox })).body.rights;
const edit = (body, client = admin) =>
  client.patch("/api/v1/acl", { entries: [{ identifier: "bob", rights: "+w" }], ...body });

test("an auditor lists every mailbox of their reach, and others what they may", async () => {
  expect(await names("audit")).toEqual(["Finance", "Finance/2026", "Finance/2026/Q1", "Sales@a.test", "user/bob"]);
  expect(await names("audit@a.test")).toEqual(["Sales@a.test"]);
  expect(await names("bob")).toEqual(["Finance/2026", "user/bob"]);
  expect(await names("audit", { search: "NCE/20" })).toEqual(["Finance/2026", "Finance/2026/Q1"]);
  expect(await names("bob", { under: "user" })).toEqual(["user/bob"]);
});

test("a level shows what leads to a visible mailbox, and no more", async () => {
  const level = async (user, query) =>
    (await listAll(site.http(user), "/api/v1/mailboxes/children", { limit: 1, ...query })).map((each) =>
      Object.values(each),
    );
  expect(await level("bob")).toEqual([
    ["Finance", false, true, ""],
    ["user", false, true, ""],
  ]);
  expect(await level("bob", { parent: "Finance" })).toEqual([["Finance/2026", true, false, "lr"]]);
  expect(await level("audit", { parent: "Finance" })).toEqual([["Finance/2026", true, true, ""]]);
  expect(await level("audit@a.test")).toEqual([["Sales@a.test", true, false, ""]]);
});

test("mailboxes are created, renamed and deleted, each with its revision", async () => {
  const { revision } = site.service.replica;
  const done = (step) => ({ revision: revision + step, changed: true });
  expect((await admin.post("/api/v1/mailboxes", { mailbox: "Finance/Entwürfe & co" })).body).toEqual(done(1));
  expect((await admin.post("/api/v1/mailboxes", { mailbox: "Finance" })).status).toBe(409);
  expect((await admin.post("/api/v1/mailboxes/rename", { mailbox: "Finance/2026", to: "Finance/Old" })).body).toEqual(
    done(2),
  );
  expect((await admin.delete("/api/v1/mailboxes?mailbox=Finance/Old")).body.error.code).toBe("has-children");
  expect((await admin.delete("/api/v1/mailboxes?mailbox=Finance/Old&recursive=true")).body).toEqual(done(3));
  expect(await names("alice")).toEqual(["Finance", "Finance/Entwürfe & co"]);
});

test("every write has a dry run, which says who gains and loses", async () => {
  const { revision } = site.service.replica;
  const runs = [
    [await edit({ mailbox: "Finance", dry_run: true }), { mailbox: "Finance", identifier: "bob", gained: "w" }],
    [
      await admin.post("/api/v1/mailboxes", { mailbox: "Finance/New", dry_run: true }),
      { identifier: "alice", gained: "lra" },
    ],
    [
      await admin.post("/api/v1/mailboxes/rename", { mailbox: "Finance", to: "F", dry_run: true }),
      { mailbox: "F", gained: "lra" },
    ],
    [await admin.delete("/api/v1/mailboxes?mailbox=Finance/2026/Q1&dry_run"), { identifier: "alice", lost: "lra" }],
    [
      await admin.post("/api/v1/memberships", { group: "group:staff", members: ["zoe"], dry_run: true }),
      { identifier: "zoe", gained: "lr" },
    ],
    [
      await admin.delete("/api/v1/memberships?group=group:staff&member=bob&dry_run=true"),
      { identifier: "bob", lost: "lr" },
    ],
  ];
  for (const [{ body }, change] of runs) {
    expect(body).toMatchObject({ revision, changed: true });
    expect(body.preview.changes).toContainEqual(expect.objectContaining(change));
  }
  expect(site.service.replica.revision).toBe(revision);
});

test("an edit reaches a tree or a pattern, all or nothing", async () => {
  const entries = [
    { identifier: "bob", rights: "lr" },
    { identifier: "alice", rights: "lookup,raed" },
  ];
  expect((await edit({ mailbox: "Finance", recursive: true, entries })).body.error.field).toBe("entries.1.rights");
  expect((await edit({ mailbox: "Finance/%", recursive: true })).status).toBe(404);
  expect(await rights("bob", "Finance")).toBe("");
  await edit({ pattern: "Finance/%" }, site.http("alice"));
  expect([await rights("bob", "Finance"), await rights("bob", "Finance/2026")]).toEqual(["", "lrw"]);
  await edit({ mailbox: "Finance", recursive: true, entries: [{ identifier: "alice", rights: "" }] });
  expect(await names("alice")).toEqual([]);
});

test("of two edits from one reading, one is refused", async () => {
  const statuses = async (edits) => (await Promise.all(edits)).map(({ status }) => status).sort();
  const acl = (await admin.get("/api/v1/acl", { mailbox: "Finance" })).body;
  expect(acl.entries).toEqual([{ identifier: "alice", rights: "lra" }]);
  const grant = (identifier) =>
    edit({ mailbox: "Finance", entries: [{ identifier, rights: "l" }], if_version: acl.version });
  expect(await statuses(["x", "y"].map(grant))).toEqual([200, 409]);

  const staff = (await admin.get("/api/v1/memberships", { identifier: "group:staff" })).body;
  const add = (member) =>
    admin.post("/api/v1/memberships", { group: "group:staff", members: [member], if_version: staff.version });
  expect(await statuses(["x", "y"].map(add))).toEqual([200, 409]);
  expect(
    (await admin.delete(`/api/v1/memberships?group=group:staff&member=bob&if_version=${staff.version}`)).status,
  ).toBe(409);
  await admin.delete("/api/v1/memberships?group=group:staff&member=x&member=y");
  expect((await admin.get("/api/v1/memberships", { identifier: "group:staff" })).body).toEqual(staff);
  expect((await admin.get("/api/v1/memberships", { identifier: "Bob" })).body).toMatchObject({
    identifier: "bob",
    groups: ["group:staff"],
  });
});

test("a request waits for the revision that it asks for, for a bounded time", async () => {
  const other = await openFolder(site);
  onTestFinished(() => other.close());
  const at = (revision) =>
    admin.post("/access/v1/evaluation", question("bob", "read", "Late"), {
      headers: { "mailrights-min-revision": revision },
    });
  const next = site.service.replica.revision + 1;
  expect(await at(next)).toMatchObject({ status: 503, headers: { "retry-after": "1" } });
  expect((await at("soon")).status).toBe(400);
  const waiting = at(next);
  await admin.get("/healthz");
  await fill(other, { mailboxes: { Late: { bob: "r" } } });
  expect((await waiting).body).toEqual({ decision: true });
});

test("a reload takes a good policy, and keeps the old one for a broken one", async () => {
  const reload = (text) => {
    writeFileSync(
      join(site.dir, "site.toml"),
      `[[acl."mailbox/*/Finance"]]\nallow = false\nidentity.Any = {}\n${text}\n`,
    );
    return admin.post("/api/v1/policy/reload");
  };
  expect((await reload('privileges = ["read"]')).status).toBe(204);
  expect(await reload('privileges = ["raed"]')).toMatchObject({
    status: 422,
    text: expect.stringContaining("site.toml"),
  });
  expect(await rights("alice", "Finance")).toBe("la");
});

test("denials are shown to auditors of their domain, and /authorized adds none", async () => {
  const shown = async (user) =>
    (await site.http(user).get("/api/v1/denials")).body.denials.map(({ subject, resource, asked_by }) => [
      subject,
      resource,
      asked_by,
    ]);
  for (const who of [undefined, "bob"]) await site.http(who).get("/api/v1/authorized");
  for (const [user, mailbox] of [
    ["bob", "Finance"],
    ["bob", "Sales@a.test"],
    ["eve@a.test", "Finance"],
    ["eve@a.test", "Sales@a.test"],
  ]) {
    await admin.post("/access/v1/evaluation", question(user, "read", mailbox));
  }
  expect(await shown("audit")).toHaveLength(4);
  expect(await shown("audit@a.test")).toEqual([["eve@a.test", "mailbox/a.test/Sales", null]]);
});
