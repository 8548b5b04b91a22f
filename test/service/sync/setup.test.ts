import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { makeSite } from "../../support/mailrights.js";
import { freePort } from "../../support/processes.js";
import { describeServers, SERVERS, startPair } from "./pair.js";

const ALL = "lrswipkxtean";

function siteWith(table) {
  const site = makeSite({ options: { sync: { cyrus: table } } });
  onTestFinished(site.remove);
  return site;
}

async function started(kind, description) {
  const pair = await startPair(kind, description);
  onTestFinished(() => pair.close());
  return pair;
}

test.each([
  [{ server: "cyrus" }, "cyrus", "set url"],
  [{ server: "cyrus", doveadm: ["doveadm"] }, "cyrus", "doveadm is for Dovecot"],
  [{ server: "cyrus", url: "imap://a@127.0.0.1", remote_change: "adopt" }, "cyrus", "remote_changes"],
  [{ server: "cyrus", url: "imap://a@127.0.0.1" }, "cirus", 'Did you mean "cyrus"'],
  [{ server: "cyrus", url: "imap://a@127.0.0.1" }, "imap://a:secret@127.0.0.1", "Name a table under [sync]"],
])("%j and the target %s are refused", async (table, target, mend) => {
  const { status, stderr } = await siteWith(table).cli("sync", target);
  expect([status, stderr]).toEqual([2, expect.stringContaining(mend)]);
  expect(stderr).not.toContain("secret");
});

test("a server that is down, and a memory of a later format, are named", async () => {
  const site = siteWith({ server: "cyrus", url: `imap://a:secret@127.0.0.1:${await freePort()}` });
  const down = await site.cli("sync", "cyrus");
  expect([down.status, down.stderr]).toEqual([3, expect.stringMatching(/Cannot connect to imap:..a@127/)]);
  mkdirSync(join(site.dir, "data/sync"), { recursive: true });
  writeFileSync(join(site.dir, "data/sync/cyrus.json"), '{"format":2}');
  expect((await site.cli("sync", "cyrus")).stderr).toMatch(/cyrus.json: its format is 2.*--forget/);
});

describeServers("a first sync", (kind) => {
  test("keeps the ACL of a mailbox that only the server has, and refuses an account that sees less than all", async () => {
    const pair = await started(kind, { users: ["alice", "bob", "carol"], target: { push_admins: false } });
    if (kind === "Cyrus") await pair.act("mailrights", "CREATE user/alice");
    await pair.act(
      "alice",
      "CREATE Own",
      "CREATE Notes",
      "SETACL Notes anyone lr",
      "SETACL Notes bob l",
      "SETACL Notes -carol r",
    );
    const before = await Promise.all(["bob", "carol"].map((user) => pair.rightsThere(user, "user/alice/Notes")));
    expect(before).toEqual([kind === "Cyrus" ? "lr" : "l", "l"]);
    await pair.sync();
    expect(pair.entries("user/alice/Notes")).toEqual(expect.arrayContaining([`alice ${ALL}`, "anyone lr"]));
    expect(await Promise.all(["bob", "carol"].map((user) => pair.rightsThere(user, "user/alice/Notes")))).toEqual(
      before,
    );

    if (kind === "Cyrus") pair.configure({ url: `imap://bob@127.0.0.1:${pair.server.port}` });
    else if (kind.includes("2.3")) writeFileSync(join(pair.server.dir, "mailrights-acl"), "");
    else
      await pair.server.restart([
        readFileSync(pair.server.config, "utf8").replace(/^[\s\S]*(?=^doveadm_password)| -o acl[+/]\S+/gm, ""),
      ]);
    await expect(pair.sync()).rejects.toMatchObject({ code: "config" });
  });
});

describeServers(
  "with its own groups and defaults",
  (kind) => {
    test("grants name groups, negative entries name users, and the owner's fixed rights are reported", async () => {
      const policy = '[[acl."mailbox/*/user/alice"]]\nallow = false\nprivileges = ["x"]\nidentity.Any = {}';
      const pair = await started(kind, {
        server: {
          options: { implicit_owner_rights: "lkxa", unixhierarchysep: false },
          unixGroups: ["staff:x:900:bob,carol", "temps:x:901:carol"],
        },
        target: { groups: "shared" },
        options: { admins: [], unixhierarchysep: false, policy: { maps: [{ key_data: policy }] } },
        mailboxes: { "user/alice": { alice: ALL }, "Team/v1.0": { "group:staff": "lr", "-group:temps": "r" } },
        groups: { staff: ["bob", "carol"], temps: ["carol"] },
      });
      await pair.sync();
      const { findings, actions } = await pair.sync();
      expect(actions).toEqual([]);
      expect(findings).toMatchObject([
        { kind: "policy", mailbox: "user/alice", message: expect.stringContaining('"x"') },
      ]);
      const acl = await pair.session("mailrights", (client) => client.ok("GETACL Team.v1^0"));
      expect(acl).toEqual(["* ACL Team.v1^0 -carol r group:staff lr"]);
      await pair.expectAgreement(["bob", "carol"]);
    });
  },
  SERVERS.slice(0, 1),
);
