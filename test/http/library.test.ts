import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { MailrightsClient, MailrightsError } from "../../src/client.js";
import { openMailrights } from "../../src/index.js";
import { startHttp } from "../support/http.js";
import { tokenFor } from "./requests.js";

let site;
beforeEach(async () => {
  site = await startHttp({ users: ["alice"], options: { defaultacl: "" } });
});
afterEach(() => {
  vi.restoreAllMocks();
  return site.close();
});

async function embedded() {
  const opened = await openMailrights(site.config);
  onTestFinished(() => opened.close());
  return { ...opened, entriesOf: opened.getAcl };
}

async function remote() {
  const client = new MailrightsClient({ url: `${site.url}/`, token: await tokenFor(site, "admin") });
  return Object.assign(client, {
    setAcl: (mailbox, identifier, rights) => client.editAcl(mailbox, [{ identifier, rights }]),
    entriesOf: async (mailbox) => (await client.getAcl(mailbox)).entries,
  });
}

test.each([embedded, remote].map((open) => [open.name, open]))("the %s site is changed and asked", async (_, open) => {
  const rights = await open();
  const name = "R&D/Entwürfe + 50%";
  await rights.createMailbox("R&D/Old");
  await rights.renameMailbox("R&D/Old", name);
  await rights.setAcl(name, "group:staff", "lr");
  expect((await rights.addMembers("group:staff", ["alice", "bob", "carol"])).revision).toBeGreaterThan(3);
  await rights.removeMembers("group:staff", ["bob", "carol"]);
  expect(await rights.entriesOf(name)).toEqual([{ identifier: "group:staff", rights: "lr" }]);
  expect(await Promise.all(["alice", "bob", "anonymous"].map((user) => rights.check(user, name, "read")))).toEqual([
    true,
    false,
    false,
  ]);
  expect([await rights.rights("alice", name), await rights.list("alice")]).toEqual(["lr", [name]]);
  for (const right of ["", "raed"])
    await expect(rights.check("alice", name, right)).rejects.toMatchObject({ code: "invalid" });
  await rights.deleteMailbox(name);
  await expect(rights.entriesOf(name)).rejects.toMatchObject({ code: "nonexistent" });
});

test("the client previews, batches, checks passwords and keeps to a version", async () => {
  const client = await remote();
  await client.createMailbox("A");
  const { version } = await client.getAcl("A");
  const grant = (options) => client.editAcl("A", [{ identifier: "alice", rights: "l" }], options);
  expect((await grant({ dry_run: true })).preview.changes).toMatchObject([{ identifier: "alice", gained: "l" }]);
  await grant({ if_version: version });
  await expect(grant({ if_version: version })).rejects.toMatchObject({ code: "conflict" });
  const ask = (...rights) => client.checkAll(rights.map((right) => ({ user: "alice", mailbox: "A", right })));
  expect([await ask("l", "r"), await ask()]).toEqual([[true, false], []]);
  await expect(ask("l", "raed")).rejects.toBeInstanceOf(MailrightsError);
  expect((await client.authenticate("alice", "pw")).identities).toMatchObject([{ identity: "alice" }]);
  expect(await client.authenticate("nobody", "pw")).toBeUndefined();
  expect((await client.memberships("alice")).groups).toEqual([]);
});

test("the client takes up a renewed token, and asks for its own last revision", async () => {
  const sent = vi.fn(fetch);
  const client = new MailrightsClient({ url: site.url, fetch: sent });
  await client.login("admin", "pw");
  const { revision } = await client.createMailbox("A");
  await client.getAcl("A");
  expect(sent.mock.lastCall[1].headers["mailrights-min-revision"]).toBe(String(revision));
  const { now } = Date;
  for (const minutes of [20, 40]) {
    vi.spyOn(Date, "now").mockImplementation(() => now() + minutes * 60_000);
    expect(await client.rights("admin", "A")).toBe("la");
  }
  await client.logout();
  await expect(client.getAcl("A")).rejects.toMatchObject({ code: "unauthenticated" });
});

test.each([
  ["no answer", () => Promise.reject(new TypeError("fetch failed"))],
  ["a proxy's error page", async () => new Response("<h1>Bad gateway</h1>", { status: 502 })],
  ["another service's answer", async () => Response.json({ decision: "true" })],
])("to the client, %s is unavailable", async (_, fetch) => {
  const client = new MailrightsClient({ url: site.url, fetch });
  await expect(client.check("alice", "A", "read")).rejects.toMatchObject({ code: "unavailable" });
});
