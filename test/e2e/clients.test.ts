import { ImapFlow } from "imapflow";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startMailrights } from "../support/mailrights.js";
import { describeWith } from "../support/needs.js";
import { run } from "../support/processes.js";

let server;
beforeAll(async () => {
  server = await startMailrights({ users: ["alice", "bob"], options: { defaultacl: "" } });
  await (await server.login("admin")).ok("CREATE user/alice");
});
afterAll(() => server.stop());

async function imapflow(user) {
  const client = new ImapFlow({
    host: "127.0.0.1",
    port: server.port,
    secure: false,
    auth: { user, pass: "pw" },
    logger: false,
  });
  await client.connect();
  return client;
}

test("imapflow manages folders, shares one and opens it", async () => {
  const alice = await imapflow("alice");
  await alice.mailboxCreate(["Entwürfe", "2026"]);
  await alice.mailboxRename("Entwürfe/2026", "Entwürfe/Q1 & Q2");
  await alice.mailboxSubscribe("Entwürfe/Q1 & Q2");
  const words = ["Entw&APw-rfe", "bob", "lrs"].map((value) => ({ type: "STRING", value }));
  (await alice.exec("SETACL", words)).next();
  expect((await alice.list()).map(({ path }) => path)).toEqual(["INBOX", "Entwürfe", "Entwürfe/Q1 & Q2"]);
  await expect(alice.append("INBOX", "Subject: hello\r\n\r\n")).rejects.toMatchObject({
    responseText: expect.stringMatching(/stores no mail/),
  });
  await alice.mailboxDelete("Entwürfe/Q1 & Q2");
  await alice.logout();

  const bob = await imapflow("bob");
  const shared = "Other Users/alice/Entwürfe";
  expect((await bob.list()).map(({ path }) => path)).toContain(shared);
  expect(await bob.status(shared, { messages: true, unseen: true })).toMatchObject({ messages: 0, unseen: 0 });
  expect(await bob.mailboxOpen(shared)).toMatchObject({ path: shared, exists: 0 });
  expect(await bob.search({ all: true })).toEqual([]);
  await bob.logout();
});

describeWith(
  "cyradm",
  { "cyrus-admin": "/usr/bin/cyradm", "libsasl2-modules": "/usr/share/doc/libsasl2-modules" },
  () => {
    async function cyradm(...commands) {
      const args = [
        "--user",
        "admin",
        "--password",
        "pw",
        "--auth",
        "login",
        "--port",
        String(server.port),
        "127.0.0.1",
      ];
      const { stdout, stderr } = await run("cyradm", args, {
        input: `${commands.join("\n")}\n`,
        env: { HOME: server.dir },
      });
      return `${stdout}${stderr}`
        .replace(/\S*> /g, "")
        .split("\n")
        .map((line) => line.trim())
        .filter(Boolean);
    }

    test("creates, shares, lists, renames and deletes, with wildcards", async () => {
      const grants = ["sam m1 bob write", "sam m2 bob read", "sam m2 group:staff post", "sam other bob lr"];
      expect(await cyradm("cm m1", "cm m2", "cm other", ...grants)).toEqual([]);
      expect((await cyradm("lam m2")).sort()).toEqual(["bob lrs", "group:staff lrsp"]);
      const bob = await server.login("bob");
      expect(await bob.rights("Shared Folders/m1")).toMatch(/^lrswip/);

      await cyradm("dam m* bob");
      expect(await bob.ok('LIST "" Shared*')).toEqual(['* LIST (\\HasNoChildren) "/" "Shared Folders/other"']);

      expect((await cyradm("dm m1")).join()).toMatch(/Permission denied/);
      await cyradm("sam m1 admin all", "dm m1", "renm m2 m3");
      expect(await cyradm("lm m*")).toEqual(["m3 (\\HasNoChildren)"]);
    });
  },
);
