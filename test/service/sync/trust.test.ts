// What a live server can do to a sync, and what a sync must then not do to its users.
import { appendFileSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { MailrightsError } from "../../../src/runtime/errors.js";
import { CyrusServer } from "../../../src/servers/cyrus/server.js";
import { DovecotServer } from "../../../src/servers/dovecot/server.js";
import { importSource } from "../../../src/service/import/import.js";
import { run } from "../../support/processes.js";
import { fill, SYSTEM } from "../../support/service.js";
import { describeServers, OVERRIDES, SERVERS, startPair } from "./pair.js";

const ALL = "lrswipkxtean";
const BOX = "user/alice/Box";
const SITE = {
  users: ["alice", "bob", "carol"],
  mailboxes: { "user/alice": { alice: ALL }, [BOX]: { alice: ALL, bob: "lr" } },
};

afterEach(() => vi.restoreAllMocks());

async function started(kind, description = {}) {
  const pair = await startPair(kind, {
    ...SITE,
    ...description,
    target: { push_admins: undefined, ...description.target },
  });
  onTestFinished(() => pair.close());
  return pair;
}

const told = ({ findings }, kind) => findings.filter((each) => each.kind === kind).map(({ message }) => message);

describeServers("a reader who is barred", (kind) => {
  test("is kicked, also after a crash, or else reported; an admin is not pushed", async () => {
    const pair = await started(kind, { mailboxes: { ...SITE.mailboxes, [BOX]: { alice: ALL, anyone: "lr" } } });
    const bar = (...users) =>
      fill(pair.service, {
        mailboxes: {
          [BOX]: { alice: ALL, anyone: "lr", ...Object.fromEntries(users.map((user) => [`-${user}`, "r"])) },
        },
      });
    const reading = async (user) => {
      const client = await pair.server.login(user);
      await client.ok(`EXAMINE "${pair.nameFor(user, BOX)}"`);
      return client;
    };
    await pair.sync();
    expect(await pair.rightsThere("admin", "user/alice")).toBe("");
    const [bob, carol] = [await reading("bob"), await reading("carol")];

    await bar("bob");
    const { prototype } = kind === "Cyrus" ? CyrusServer : DovecotServer;
    const { write } = prototype;
    vi.spyOn(prototype, "write").mockImplementation(async function (place, ...rest) {
      await write.call(this, place, ...rest);
      if (!place.path.includes("probe")) throw new MailrightsError("unavailable", "It went away.");
    });
    await expect(pair.sync()).rejects.toThrow("went away");
    vi.restoreAllMocks();
    await pair.sync();
    await bob.closed();
    await carol.ok("NOOP");
    expect(await pair.rightsThere("bob", BOX)).toBe("l");

    await bar("bob", "carol");
    pair.configure({ kick: kind.endsWith("API") ? ["false"] : undefined });
    expect(told(await pair.sync(), "sessions")).toEqual([expect.stringMatching(/carol.* go(es)? on/)]);
  });
});

describeServers(
  "a kick that is ignored",
  (kind) => {
    test("is a finding", async () => {
      const pair = await started(kind, {
        server: { settings: ["service imap {\nunix_listener srv.imap/%{pid} {\nmode = 0600\n}\n}"] },
      });
      await pair.sync();
      await (await pair.server.login("bob")).ok(`EXAMINE ${pair.nameFor("bob", BOX)}`);
      await fill(pair.service, { mailboxes: { [BOX]: { alice: ALL } } });
      expect(told(await pair.sync(), "sessions")).toEqual([
        expect.stringContaining("bob go on. Dovecot ignored the kick"),
      ]);
    });
  },
  ["Dovecot 2.4 through doveadm"],
);

describeServers("under adopt", (kind) => {
  test("a share and an unshare both hold, and a lifted Deny does not", async () => {
    const policy = `[[acl."mailbox/*/${BOX}"]]\nallow = false\nprivileges = ["r"]\nidentity.Individual = "bob"`;
    const pair = await started(kind, {
      options: { policy: { maps: [{ key_data: policy }] } },
      target: { remote_changes: "adopt" },
      mailboxes: { "user/alice": { alice: ALL }, [BOX]: { alice: ALL } },
    });
    await pair.sync();
    await pair.act("alice", "SETACL Box carol lr", "SETACL Box bob lr");
    expect(told(await pair.sync(), "not-adopted")).toEqual([expect.stringContaining('the policy denies "r"')]);
    expect(pair.entries(BOX)).toEqual([`alice ${ALL}`, "bob l", "carol lr"]);
    expect((await pair.sync()).actions).toEqual([]);
    await pair.expectAgreement(["bob", "carol"]);

    await pair.act("alice", "DELETEACL Box carol", 'SETACL Box bob ""');
    expect((await pair.sync()).actions).toContainEqual({ on: "server", action: "kick", identifier: "carol" });
    expect(pair.entries(BOX)).toEqual([`alice ${ALL}`]);
    expect(await pair.rightsThere("carol", BOX)).toBe("");
    if (kind.endsWith("overrides")) return;

    await fill(pair.service, {
      mailboxes: { [BOX]: { alice: ALL, "group:staff": "lr" } },
      groups: { staff: ["carol"] },
    });
    await pair.sync();
    await pair.act("alice", "DELETEACL Box carol");
    await pair.sync();
    expect(pair.entries(BOX)).toContain("-carol lr");
    expect(await pair.rightsThere("carol", BOX)).toBe("");
  });
});

describeServers(
  "plain entries",
  (kind) => {
    test("keep anyone in its domain, take no user for a class, and give a new folder none of the INBOX's shares", async () => {
      const odd = ["authenticated", "owner", "$staff"];
      const pair = await started(kind, {
        users: ["alice", "bob", "eve@b.test", ...odd],
        options: { virtdomains: "userid", defaultdomain: "a.test" },
        mailboxes: {
          "user/alice": { alice: ALL, bob: "lr" },
          Team: { anyone: "lr" },
          Odd: Object.fromEntries(odd.map((user) => [user, "lr"])),
        },
        server: { fields: { bob: "userdb_acl_groups=staff" }, settings: ["auth_username_chars ="] },
      });
      expect(told(await pair.sync(), "unmanaged")).toHaveLength(3);
      expect([await pair.rightsThere("bob", "Team"), await pair.rightsThere("eve@b.test", "Team")]).toEqual(["lr", ""]);
      expect(await pair.rightsThere("bob", "Odd")).toBe("");

      await pair.act("alice", "CREATE Diary");
      await pair.sync();
      expect(pair.entries("user/alice/Diary")).toEqual([`alice ${ALL}`]);
    });
  },
  ["Dovecot 2.3 over IMAP", "Dovecot 2.4 by its API"],
);

describeServers(
  "a userdb with acl_user",
  (kind) => {
    test("is refused before any write", async () => {
      const fields = Object.fromEntries(["admin", ...SITE.users].map((user) => [user, `userdb_acl_user=${user}`]));
      const pair = await started(kind, { server: { fields } });
      for (const dryRun of [true, false]) await expect(pair.sync({ dryRun })).rejects.toThrow("Take acl_user out");
      expect(await pair.rightsThere("alice", "user/alice")).toBe("lrswipkxtea");
    });
  },
  OVERRIDES.slice(0, 1),
);

describeServers(
  "the probe",
  (kind) => {
    test("refuses a Dovecot on which the encoding would not work, and leaves nothing behind", async () => {
      const isApi = kind.endsWith("API");
      const pair = await started(kind, {
        server: { settings: kind.endsWith("IMAP") ? ["imap_acl_allow_anyone = no"] : [] },
      });
      const wrong = isApi
        ? [
            [{ namespaces: { public: "Common/" } }, "Common/ is not the prefix"],
            [{ namespaces: { separator: "." } }, "not Dovecot's separator"],
            [{ password: "wrong" }, "refused the password"],
          ]
        : [
            kind.endsWith("IMAP")
              ? [{}, "'anyone' identifier is disallowed"]
              : [{ encoding: "override" }, "acl_groups are not ours"],
          ];
      for (const [keys, cause] of wrong) {
        pair.configure(keys);
        await expect(pair.sync()).rejects.toThrow(cause);
      }
      const left = readdirSync(`${pair.server.dir}/data/`, { recursive: true });
      expect(left.filter((path) => /probe|Box/.test(path))).toEqual([]);
    });
  },
  ["Dovecot 2.3 by its API", "Dovecot 2.4 over IMAP", "Dovecot 2.3 through doveadm"],
);

describeServers(
  "what the sync does not manage",
  (kind) => {
    test("is a finding", async () => {
      const pair = await started(kind, {
        target: { list_users: undefined },
        server: {
          fields: { "odd/one": "", newcomer: "" },
          files: {
            "data/public/mailboxes/dbox-Mails/dovecot-acl": "anyone l\n",
            "data/public/mailboxes/dovecot-acl": "anyone l\n",
            "data/more/mailboxes/dovecot-acl": "anyone l\n",
            "data/more/dovecot-acl": "anyone l\n",
            "data/public/dovecot-acl": "anyone l\n",
            "data/more/mailboxes/Old/dbox-Mails/dovecot-acl": "anyone lr\n",
          },
          settings: (dir) => [
            `namespace more {\ntype = public\nseparator = /\nprefix = Stuff/\nlocation = sdbox:${dir}/data/more\n}`,
          ],
        },
      });
      appendFileSync(join(pair.server.dir, "mailrights-acl"), "Box user=carol lr\n");
      await pair.sync();
      const unmanaged = told(await pair.sync(), "unmanaged").join("\n");
      expect(unmanaged).toContain('global ACL file has an entry for carol "lr"');
      expect(unmanaged).toMatch(/default entries for (Public|Stuff)\/ \(anyone l\)/);
      expect(unmanaged).toMatch(/"(Public|Stuff)\/" is not managed/);
      expect(unmanaged).toContain(kind.endsWith("IMAP") ? "users cannot be listed" : "odd/one cannot own");
      expect(pair.entries("user/newcomer") === undefined).toBe(kind.endsWith("IMAP"));
    });
  },
  ["Dovecot 2.3 by its API", "Dovecot 2.3 over IMAP"],
);

describeServers(
  "two folders with one UIDVALIDITY",
  (kind) => {
    test.each([
      ["Moved", ["DELETE Box", "RENAME Own Moved"]],
      ["Box", ["DELETE Box", "RENAME Own Box"]],
      ["Box", ["RENAME Box Tmp", "RENAME Own Box", "RENAME Tmp Own"]],
    ])("the private one stays private as %s after %j", async (name, commands) => {
      const pair = await started(kind, { mailboxes: { ...SITE.mailboxes, "user/alice/Own": { alice: ALL } } });
      await pair.act("alice", "CREATE Box", "CREATE Own");
      const [program, ...args] = pair.server.doveadm;
      for (const folder of ["Box", "Own"])
        await run(program, [...args, "mailbox", "update", "-u", "alice", "--uid-validity", "77", folder]);
      await pair.sync();
      expect(readFileSync(join(pair.dir, "data/sync/dovecot.json"), "utf8").match(/alice\/77"/g)).toHaveLength(2);
      expect((await pair.sync()).actions).toEqual([]);
      await pair.act("alice", ...commands);
      for (const _ of ["first", "again"]) {
        await pair.sync();
        expect(await pair.rightsThere("bob", `user/alice/${name}`)).toBe("");
      }
      expect(pair.entries(`user/alice/${name}`)).toEqual([`alice ${ALL}`]);
    });
  },
  ["Dovecot 2.3 by its API"],
);

describeServers(
  "a server that hangs",
  (kind) => {
    test("ends the pass in time, and the next one finishes the work", async () => {
      const pair = await started(kind);
      await pair.sync();
      await fill(pair.service, { mailboxes: { [BOX]: { alice: ALL } } });
      pair.configure({ timeout: "500ms" });
      pair.server.process.child.kill("SIGSTOP");
      try {
        await expect(pair.sync()).rejects.toThrow("gave no answer");
      } finally {
        pair.server.process.child.kill("SIGCONT");
      }
      pair.configure();
      await pair.sync();
      expect(await pair.rightsThere("bob", BOX)).toBe("");
    });
  },
  ["Dovecot 2.3 by its API"],
);

describeServers(
  "odd names and large groups",
  (kind) => {
    test("a user's own # folder is managed, and a folder with an @ is imported", async () => {
      const pair = await started(kind, { mailboxes: {} });
      await pair.act("mailrights", "CREATE user/alice");
      await pair.act("alice", 'CREATE "#urgent"', 'SETACL "#urgent" bob lr', 'CREATE "from x@y.test"');
      const server = { url: `imap://mailrights:pw@127.0.0.1:${pair.server.port}` };
      expect((await importSource(pair.service, SYSTEM, { server }, { prune: true })).skipped).toEqual([]);
      expect(pair.entries("user/alice/from x@y.test")).toHaveLength(1);
      await fill(pair.service, { mailboxes: { "user/alice/#urgent": { alice: ALL } } });
      expect((await pair.sync()).findings).toEqual([]);
      expect(await pair.rightsThere("bob", "user/alice/#urgent")).toBe("");
    });

    test("a large group is warned of before the first write", async () => {
      const crowd = Array.from({ length: 501 }, (_, i) => `u${i}`);
      const pair = await started(kind, { groups: { crowd }, mailboxes: { Team: { "group:crowd": "lr" } } });
      const warn = vi.spyOn(pair.service.log, "warn");
      vi.spyOn(CyrusServer.prototype, "create").mockRejectedValue(new MailrightsError("unavailable", "It went away."));
      await expect(pair.sync()).rejects.toThrow("went away");
      expect(warn).toHaveBeenCalledWith(
        { target: "cyrus", mailbox: "Team" },
        expect.stringContaining('groups = "shared"'),
      );
    });
  },
  SERVERS.slice(0, 1),
);
