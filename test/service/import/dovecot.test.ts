import fc from "fast-check";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { plainLetters } from "../../../src/mailbox/rights.js";
import { DOVECOT, startDovecot } from "../../support/dovecot.js";
import { quote } from "../../support/imap-client.js";
import { describeWith } from "../../support/needs.js";
import { SEED } from "../../support/seed.js";
import { accessOf } from "../../support/service.js";
import { describeServers, startPair } from "../sync/pair.js";
import { reasons, transferSite } from "./sites.js";

const MEMBERS = { alice: ["staff"], bob: ["staff"], carol: ["staff", "boss"], dave: ["boss"], erin: [], owen: [] };
const USERS = Object.keys(MEMBERS);
const GROUPS = Object.fromEntries(["staff", "boss"].map((g) => [g, USERS.filter((user) => MEMBERS[user].includes(g))]));
const ALL = "lrswipkxtea";

describeWith(
  "a Dovecot",
  DOVECOT,
  () => {
    let dovecot;
    const pull = (site, users, options) =>
      site.pull({ url: `imap://root:pw@127.0.0.1:${dovecot.port}`, users }, options);
    beforeAll(async () => {
      dovecot = await startDovecot({
        logins: USERS.map(
          (user) => `${user}:{PLAIN}pw::::::userdb_acl_groups=${MEMBERS[user]} userdb_acl_user=${user}`,
        ),
        files: {
          masters: "root:{PLAIN}pw\n",
          "data/public/mailboxes/Sales/dbox-Mails/dovecot-acl": "group=staff la\n",
        },
        settings: (dir) => [`passdb {\ndriver = passwd-file\nmaster = yes\nargs = ${dir}/masters\n}`],
      });
    });
    afterAll(() => dovecot?.stop());

    test("is imported through a master user, with what has no equivalent reported", async () => {
      const alice = await dovecot.login("alice");
      const acls = {
        "Entw&APw-rfe": [
          ["$staff", "lrw"],
          ["bob", "lra"],
          ["authenticated", "lr"],
        ],
        Closed: [
          ["anyone", "lr"],
          ["-authenticated", "w"],
          ["dave", "l"],
          ["dave", "-l"],
        ],
        Odd: [
          ["anyone", "lr"],
          ["-a:b", "r"],
        ],
        INBOX: [
          ["anonymous", "lr"],
          ["group:staff", "lr"],
          ["bob", "l"],
        ],
      };
      for (const [name, entries] of Object.entries(acls)) {
        await alice.run(`CREATE ${quote(name)}`);
        for (const [who, letters] of entries) await alice.ok(`SETACL ${quote(name)} ${quote(who)} ${letters}`);
      }

      const site = await transferSite({ mailboxes: { Other: {} }, groups: GROUPS });
      const report = await pull(site, ["bob", "alice"], { prune: true });
      expect(site.acls()).toEqual({
        Other: {},
        Sales: { "group:staff": "la" },
        "user/alice": { alice: ALL, bob: "l" },
        "user/alice/Closed": { alice: ALL, anyone: "lr", "-anyone": "w", "-dave": "lr" },
        "user/alice/Entwürfe": { alice: ALL, "group:staff": "lrw", bob: "lra" },
        "user/bob": { bob: ALL },
      });
      expect(site.groups()).toEqual(GROUPS);
      expect(reasons(report.skipped)).toEqual({
        "user/alice/Entwürfe authenticated": expect.stringMatching(/no equivalent/),
        "user/alice/Odd": expect.stringMatching(/a:b takes rights away/),
        "user/alice anonymous": expect.any(String),
        "user/alice group:staff": expect.any(String),
      });
      expect(report.differences.filter(({ mailbox }) => mailbox.endsWith("rfe"))).toMatchObject([
        { user: null, groups: [], dovecot: "lr", gained: "", lost: "lr" },
        { user: "bob", groups: ["group:staff"], dovecot: "lra", gained: "w", lost: "" },
      ]);
      expect((await pull(site, ["alice", "bob"])).revision).toBe(report.revision);
      await expect(pull(site, ["alice", "nobody"])).rejects.toThrow(/Acting as nobody/);
    });

    test("has every difference in MYRIGHTS reported, on random ACLs", async () => {
      const who = ["anyone", "authenticated", "$staff", "$boss", "!$boss", "bob", "carol", "erin", "owen"];
      const entry = fc.tuple(
        fc.constantFrom("", "", "-"),
        fc.constantFrom(...who),
        fc.subarray([..."lrswit"], { minLength: 1 }),
      );
      const acls = fc.sample(fc.array(entry, { minLength: 2, maxLength: 6 }), {
        seed: SEED,
        numRuns: 40,
        unbiased: true,
      });
      const owen = await dovecot.login("owen");
      await owen.ok("SETACL INBOX anyone l");
      for (const [i, entries] of acls.entries()) {
        await owen.ok(`CREATE m${i}`);
        for (const [sign, name, letters] of entries)
          await owen.ok(`SETACL m${i} ${quote(sign + name)} ${letters.join("")}`);
      }
      const site = await transferSite({ groups: GROUPS });
      const { differences } = await pull(site, ["owen"]);
      let differing = 0;
      for (const user of USERS) {
        const [client, actor] = [await dovecot.login(user), await site.as(user)];
        for (const [i, entries] of acls.entries()) {
          const mailbox = `user/owen/m${i}`;
          if (!site.service.site.mailboxes.get(mailbox)) {
            // Dovecot hides a mailbox even from its owner, if a negative entry says so.
            expect(await owen.rights(`m${i}`)).not.toMatch(/^l.*a/);
            continue;
          }
          const theirs = (await client.rights(user === "owen" ? `m${i}` : `Shared/owen/m${i}`)).replace(/[cd]/g, "");
          const held = accessOf(site.service, actor).rights(site.service.site.mailboxes.get(mailbox));
          const ours = plainLetters(held).replace("n", "");
          const told = differences.filter(
            (each) =>
              each.mailbox === mailbox &&
              (each.user ?? user) === user &&
              each.groups.every((g) => MEMBERS[user].includes(g.slice(6))),
          );
          const where = `${user} on ${JSON.stringify(entries)}`;
          for (const [side, more, less] of [
            ["gained", ours, theirs],
            ["lost", theirs, ours],
          ]) {
            for (const letter of [...more].filter((each) => !less.includes(each))) {
              expect(told.map((each) => each[side]).join(), where).toContain(letter);
              differing++;
            }
          }
          const exact = told.find((each) => each.user === user && each.groups.length === MEMBERS[user].length);
          if (exact) expect([...exact.dovecot].sort(), where).toEqual([...theirs].sort());
        }
      }
      expect(differing).toBeGreaterThan(20);
    });
  },
  { root: true },
);

describeServers(
  "the sync's master user",
  (kind) => {
    test("imports every mailbox, with no acl_user, and without its own entry", async () => {
      const pair = await startPair(kind, { users: ["alice", "bob"] });
      onTestFinished(() => pair.close());
      await pair.act("alice", "CREATE Own", "CREATE Work", "SETACL Work bob lr", "SETACL Work -alice x");
      const site = await transferSite();
      const report = await site.pull({
        url: `imap://mailrights:pw@127.0.0.1:${pair.server.port}`,
        users: ["alice", "bob"],
      });
      expect(site.acls()).toEqual({
        "user/alice": { alice: ALL },
        "user/alice/Own": { alice: ALL },
        "user/alice/Work": { alice: ALL, bob: "lr", "-alice": "x" },
        "user/bob": { bob: ALL },
      });
      expect(report.skipped).toEqual([]);
    });
  },
  ["Dovecot 2.3 over IMAP", "Dovecot 2.4 over IMAP"],
);
