import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { deleteMailbox } from "../../../src/service/mailboxes/delete.js";
import { renameMailbox } from "../../../src/service/mailboxes/rename.js";
import { fill, SYSTEM } from "../../support/service.js";
import { describeServers, startPair } from "./pair.js";

const ALL = "lrswipkxtean";
const OWNER = { alice: ALL };
const POLICY = `[[acl."mailbox/*/user/alice/Secret"]]
allow = false
privileges = ["read"]
identity.Individual = "bob"`;

const done = ({ actions }, on) =>
  actions
    .filter((each) => each.on === on && each.action !== "set")
    .map(({ action, mailbox, to }) => [action, mailbox, to].join(" ").trim());

describeServers("mailboxes", (kind) => {
  let pair;
  const add = async (mailboxes) => {
    const named = Object.entries(mailboxes).map(([name, acl]) => [`user/alice/${name}`, { ...OWNER, ...acl }]);
    await fill(pair.service, { mailboxes: Object.fromEntries(named) });
    await pair.sync();
  };
  beforeAll(async () => {
    pair = await startPair(kind, {
      users: ["alice", "bob"],
      options: { admins: [], policy: { maps: [{ key_data: POLICY }] } },
      mailboxes: { "user/alice": OWNER, "user/bob": { bob: ALL }, "user/admin": { admin: ALL }, Team: { bob: "lr" } },
    });
  });
  afterAll(() => pair?.close());

  test("a dry run writes nothing, and says what the first sync then does", async () => {
    const { revision } = pair.service.replica;
    const planned = await pair.sync({ dryRun: true });
    expect(done(planned, "server")).toContain("create Team");
    expect(planned.actions).toContainEqual(expect.objectContaining({ mailbox: "Team", after: "lr" }));
    expect(await pair.rightsThere("bob", "Team")).toBe("");
    const file = join(pair.dir, "data/sync", `${pair.name}.json`);
    expect(statSync(file, { throwIfNoEntry: false })).toBeUndefined();

    expect(done(await pair.sync(), "server")).toEqual(done(planned, "server"));
    expect(await pair.rightsThere("bob", "Team")).toBe("lr");
    expect(pair.service.replica.revision).toBe(revision);
    expect(statSync(file).mode & 0o777).toBe(0o600);
    expect(JSON.parse(readFileSync(file, "utf8")).format).toBe(1);
  });

  test("what a user creates, renames and deletes there happens here, with its ACL", async () => {
    await add({ Work: { bob: "lr" }, "Work/Own": { "-bob": "lr" } });
    await pair.act("alice", "CREATE Work/Entw&APw-rfe");
    expect(done(await pair.sync({ dryRun: true }), "site")).toEqual(["create user/alice/Work/Entwürfe"]);
    expect(pair.entries("user/alice/Work/Entwürfe")).toBeUndefined();
    await pair.sync();
    expect(pair.entries("user/alice/Work/Entwürfe")).toEqual([`alice ${ALL}`, "bob lr"]);

    await pair.act("alice", "RENAME Work Job", "CREATE Work");
    await pair.sync();
    expect(pair.entries("user/alice/Job/Own")).toEqual(["-bob lr", `alice ${ALL}`]);
    expect(pair.entries("user/alice/Work")).toEqual([`alice ${ALL}`]);
    expect(pair.entries("user/alice/Work/Own")).toBeUndefined();

    await pair.act("alice", "DELETE Job/Entw&APw-rfe");
    expect(done(await pair.sync(), "site")).toEqual(["delete user/alice/Job/Entwürfe"]);
    await pair.expectAgreement(["alice", "bob"]);
  });

  test("two mailboxes that swap names keep their own ACLs", async () => {
    await add({ Open: { bob: "lr" }, Shut: {} });
    await pair.act("alice", "RENAME Open Tmp", "RENAME Shut Open", "RENAME Tmp Shut");
    await pair.sync();
    expect(await pair.rightsThere("bob", "user/alice/Open")).toBe("");
    expect(pair.entries("user/alice/Shut")).toContain("bob lr");
  });

  test("a rename out of a policy's reach sheds nothing until an admin makes it too", async () => {
    await add({ Secret: { bob: "lr" } });
    await pair.act("alice", "RENAME Secret Plain", "CREATE Plain/Inner");
    const { findings } = await pair.sync();
    expect(findings.map(({ kind }) => kind)).toEqual(["held", "held"]);
    expect(pair.entries("user/alice/Plain")).toBeUndefined();
    expect(await pair.rightsThere("bob", "user/alice/Plain")).toBe("l");
    expect(await pair.rightsThere("bob", "user/alice/Plain/Inner")).toBe("l");

    await renameMailbox(pair.service, SYSTEM, "user/alice/Secret", "user/alice/Plain");
    expect((await pair.sync()).findings).toEqual([]);
    expect(await pair.rightsThere("bob", "user/alice/Plain/Inner")).toBe("lr");
  });

  test("a rename into a policy's reach gets its Deny", async () => {
    await pair.act("alice", "RENAME Plain Secret");
    await pair.sync();
    expect(await pair.rightsThere("bob", "user/alice/Secret")).toBe("l");
    await pair.act("alice", "RENAME Secret Plain");
    expect((await pair.sync()).findings).toEqual([]);
  });

  test("a rename here takes the mail along, and a deletion here leaves it, shut", async () => {
    await add({ Old: { bob: "lr" }, "Old/In": {} });
    await pair.act("alice", "APPEND Old {14+}\r\nSubject: x\r\n\r\n");
    const messages = () => pair.session("alice", (client) => client.ok("STATUS New (MESSAGES)"));
    await renameMailbox(pair.service, SYSTEM, "user/alice/Old", "user/alice/New");
    expect(done(await pair.sync(), "server")).toEqual(["rename user/alice/Old user/alice/New"]);
    expect((await messages()).join()).toContain("MESSAGES 1");

    await deleteMailbox(pair.service, SYSTEM, "user/alice/New", { recursive: true });
    expect((await pair.sync()).findings.map(({ kind }) => kind)).toEqual(["held", "held"]);
    expect(await pair.rightsThere("bob", "user/alice/New")).toBe("");
    expect(pair.entries("user/alice/New")).toBeUndefined();
    await add({ New: {}, "New/In": {} });
    expect((await messages()).join()).toContain("MESSAGES 1");
  });

  test("when much is gone there, nothing is deleted here until an admin says so", async () => {
    await add({ A: { bob: "l" }, B: {} });
    pair.configure({ max_deletions: 1 });
    await pair.act("alice", "DELETE A", "DELETE B");
    for (const _ of ["first", "again"]) {
      const report = await pair.sync();
      expect(report.findings.map(({ kind }) => kind)).toEqual(["missing", "missing"]);
      expect(report.actions).toEqual([]);
    }
    expect(pair.entries("user/alice/A")).toContain("bob l");
    expect(done(await pair.sync({ allowDeletions: true }), "site")).toHaveLength(2);
  });
});
