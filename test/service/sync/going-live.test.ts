// From a server with mail and shares to a synced one and back, by the lines of docs/dovecot.md and docs/cyrus.md.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { CyrusServer } from "../../../src/servers/cyrus/server.js";
import { DovecotServer } from "../../../src/servers/dovecot/server.js";
import { example } from "../../support/docs.js";
import { describeServers, list, myRights, OVERRIDES, PLAIN, startPair } from "./pair.js";

const USERS = ["admin", "alice", "bob", "carol", "dave"];
const MAILBOXES = ["user/alice", "user/alice/Own", "user/alice/Work", "user/alice/Work/Plans", "user/bob/News", "Team"];

afterEach(() => vi.restoreAllMocks());

/** Each user's MYRIGHTS and LIST, in a new session. */
async function seenBy(pair, users = USERS) {
  const seen = {};
  for (const user of users) {
    seen[user] = await pair.session(user, async (client) => {
      const own = { LIST: (await list(client)).filter((name) => !/(^|\/)INBOX$/.test(name)).sort() };
      for (const mailbox of MAILBOXES) own[mailbox] = await myRights(client, pair.nameFor(user, mailbox));
      return own;
    });
  }
  return seen;
}

/** Syncs, and looks at the server after every write to a user's mailbox. */
async function syncWatched(pair, expected) {
  const { prototype } = pair.name === "cyrus" ? CyrusServer : DovecotServer;
  const { write } = prototype;
  let writes = 0;
  const spy = vi.spyOn(prototype, "write").mockImplementation(async function (place, ...rest) {
    await write.call(this, place, ...rest);
    if (place.path.includes("probe")) return;
    writes++;
    const { name } = this.nameOf(place);
    for (const user of MAILBOXES.includes(name) ? USERS.slice(1) : []) {
      expect(await pair.rightsThere(user, name), `${user} on ${name} after ${rest[0].identifier}`).toBe(
        expected[user][name],
      );
    }
  });
  const report = await pair.sync();
  spy.mockRestore();
  expect(writes).toBeGreaterThan(0);
  return report;
}

describeServers(
  "going live",
  (kind) => {
    test("changes nobody's rights at any step, and neither does the way back", async () => {
      const isCyrus = kind === "Cyrus";
      const team = {
        "data/public/mailboxes/Team/dbox-Mails/dovecot-acl": "authenticated l\ngroup=staff lrs\n-user=carol s\n",
      };
      const pair = await startPair(kind, {
        users: USERS,
        options: { allowanonymouslogin: false },
        target: { push_admins: undefined },
        server: isCyrus
          ? {
              options: { admins: "mailrights", implicit_owner_rights: "lkxan", defaultacl: "anyone l" },
              unixGroups: ["staff:x:900:bob,carol"],
              unixUsers: ["bob:x:901:901::/:", "carol:x:902:902::/:"],
            }
          : { bare: true, files: team, fields: { bob: "userdb_acl_groups=staff", carol: "userdb_acl_groups=staff" } },
      });
      onTestFinished(() => pair.close());
      const staff = isCyrus ? "group:staff" : "$staff";
      if (isCyrus) {
        await pair.act(
          "mailrights",
          ...USERS.map((user) => `CREATE user/${user}`),
          "CREATE Team",
          `SETACL Team ${staff} lrs`,
          "SETACL Team -carol s",
        );
      }
      await pair.act(
        "alice",
        "CREATE Own",
        "CREATE Work",
        `SETACL Work ${staff} lrw`,
        "SETACL Work bob lr",
        "CREATE Work/Plans",
        "SETACL Work/Plans dave lri",
        "SETACL Work/Plans -carol r",
      );
      await pair.act("alice", "APPEND Work {14+}\r\nSubject: x\r\n\r\n", "SETACL INBOX dave lr");
      await pair.act("bob", "CREATE News", "SETACL News anyone lr", "SETACL News dave l");
      const before = await seenBy(pair);
      expect([before.carol["user/alice/Work"], before.bob.Team, before.admin["user/alice/Own"]]).toEqual([
        "lrw",
        "lrs",
        "",
      ]);

      if (!isCyrus) {
        const { status, stdout } = await pair.cli("sync", "dovecot", "--setup");
        const [version] = /2\.\d/.exec(kind);
        const blocks = kind.endsWith("API")
          ? [`api-${version}.conf`]
          : kind.endsWith("IMAP")
            ? [`imap-${version}.conf`, `master-${version}.conf`]
            : [];
        for (const block of blocks)
          expect(stdout.replace(/port = \d+/g, "port = 8144")).toContain(example("dovecot.md", block));
        if (kind.endsWith("doveadm")) expect(stdout.match(/Dovecot 2\.\d/g).at(-1)).toBe(`Dovecot ${version}`);
        // 2.4's doveadm is given all that it needs on its command line.
        expect(status, stdout).toBe(kind === "Dovecot 2.4 through doveadm" ? 0 : 2);
        await pair.paste();
      }
      const setup = await pair.cli("sync", pair.name, "--setup");
      expect([setup.status, setup.stdout]).toEqual([0, expect.stringContaining("works on a probe")]);
      expect((await pair.sync({ dryRun: true })).findings).toMatchObject([
        { message: expect.stringContaining("group:staff has no members") },
      ]);
      writeFileSync(join(pair.dir, "members.csv"), "group,member\nstaff,bob\nstaff,carol\n");
      expect((await pair.cli("import", "members.csv")).status).toBe(0);
      expect((await pair.sync({ dryRun: true })).findings).toEqual([]);
      expect(await seenBy(pair)).toEqual(before);

      const { findings, actions } = await syncWatched(pair, before);
      expect([findings, actions.filter(({ action }) => action === "kick")]).toEqual([[], []]);
      expect(await seenBy(pair)).toEqual(before);
      expect((await pair.sync()).actions).toEqual([]);

      await pair.cli("group", "remove", "staff", "carol");
      expect((await pair.cli("sync", pair.name)).status).toBe(0);
      const live = await seenBy(pair);
      expect(live.carol).toMatchObject({ "user/alice/Work": "", Team: "l" });
      expect({ ...live, carol: undefined }).toEqual({ ...before, carol: undefined });

      await pair.listener.close();
      await pair.unpaste?.();
      expect(await seenBy(pair)).toEqual(live);
      expect((await pair.session("alice", (client) => client.ok("STATUS Work (MESSAGES)"))).join()).toContain(
        "MESSAGES 1",
      );
    });
  },
  ["Cyrus", ...PLAIN],
);

describeServers(
  "a site with the override encoding",
  (kind) => {
    test("keeps its admins, moves to plain entries without a loss, and then needs no userdb", async () => {
      const all = "lrswipkxtean";
      const pair = await startPair(kind, {
        users: USERS,
        groups: { staff: ["bob", "carol"], temps: ["carol"] },
        mailboxes: {
          "user/alice": { alice: all },
          "user/alice/Work": { alice: all, "group:staff": "lr", bob: "w", "-group:temps": "r" },
          Team: { anyone: "l", "group:staff": "rs", "-dave": "l" },
        },
      });
      onTestFinished(() => pair.close());
      await pair.sync();
      const file = join(pair.dir, "data/sync/dovecot.json");
      const { format, revision, mailboxes, deleted, groups } = JSON.parse(readFileSync(file, "utf8"));
      writeFileSync(file, JSON.stringify({ format, revision, mailboxes, deleted, groups }));
      pair.configure({ push_admins: undefined, remote_changes: "adopt" });
      expect(await pair.sync()).toMatchObject({ actions: [], findings: [{ kind: "admins" }] });
      const before = await seenBy(pair);
      expect(before.admin.Team).toBe("la");

      pair.configure({ push_admins: undefined, remote_changes: "adopt", encoding: "plain" });
      const { actions } = await syncWatched(pair, before);
      expect(actions.filter(({ on, action }) => on === "site" || action === "kick")).toEqual([]);
      await pair.listener.close();
      await pair.paste();
      expect(await seenBy(pair)).toEqual(before);

      pair.configure({ push_admins: false, encoding: "plain" });
      expect((await pair.sync()).findings).toEqual([]);
      expect(await pair.rightsThere("admin", "user/alice")).toBe("");
    });
  },
  OVERRIDES.slice(0, 1),
);
