import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { setMembership } from "../../../src/service/groups.js";
import { access } from "../../../src/service/inquiry/access.js";
import { explain } from "../../../src/service/inquiry/explain.js";
import { groupsOfUser, listGroups, showGroup } from "../../../src/service/inquiry/groups.js";
import { lint } from "../../../src/service/inquiry/lint/lint.js";
import { who } from "../../../src/service/inquiry/who.js";
import { createMailbox } from "../../../src/service/mailboxes.js";
import { previewDraft, withPreview } from "../../../src/service/preview.js";
import { renameMailbox } from "../../../src/service/rename.js";
import { SYSTEM } from "../../support/service.js";
import { AUDITOR, DOMAINS, refusal, siteWith, VPN_ONLY } from "./site.js";

const STAFF = { finance: ["bob"], staff: ["group:finance", "carol"] };
const rightsIn = ({ holders }) => Object.fromEntries(holders.map(({ identifier, rights }) => [identifier, rights]));
const kindsOf = ({ gaps }) => gaps.map(({ kind }) => kind);
const reasonFor = async (explained, letter) => (await explained).reasons.find((each) => each.letter === letter);

const PEOPLE_MODULE = fileURLToPath(new URL("../../../contrib/pts-module/people.mjs", import.meta.url));
const directorySite = (mailboxes, module = PEOPLE_MODULE, files = {}) =>
  siteWith({
    options: { auth_mech: "pts", pts_module: module, pts: { options: { file: "people.json" } } },
    files: { "people.json": JSON.stringify({ admin: { groups: [] }, bob: { groups: ["staff"] } }), ...files },
    mailboxes,
  });

describe("explain", () => {
  test("names the entry, the chain of groups, what it overrode and what else grants the right", async () => {
    const { service } = await siteWith({
      groups: STAFF,
      mailboxes: { m: { "group:staff": "lrw", "-bob": "w", anyone: "l" } },
    });
    const explained = explain(service, SYSTEM, { user: "Bob" }, "m");
    const staff = {
      source: "entry",
      allows: true,
      text: "group:staff lrw",
      chains: [["group:finance", "group:staff"]],
    };
    expect(await reasonFor(explained, "w")).toMatchObject({
      allowed: false,
      decided_by: { text: "-bob w" },
      overrode: [staff],
    });
    expect(await reasonFor(explained, "l")).toMatchObject({ decided_by: staff, also_by: [{ text: "anyone l" }] });
    expect(await reasonFor(explained, "a")).toMatchObject({ allowed: false, decided_by: null });
  });

  test("names the policy rule, and says when the address matters", async () => {
    const { service } = await siteWith({ policy: VPN_ONLY, mailboxes: { Finance: { bob: "lr" } } });
    const read = (ip) => reasonFor(explain(service, SYSTEM, { user: "bob", ip }, "Finance"), "r");
    expect(await read()).toMatchObject({
      decided_by: { source: "policy", text: expect.stringMatching(/site\.toml.*rule 1/) },
      overrode: [{ text: "bob lr" }],
      depends_on_address: true,
    });
    expect(await read("10.8.1.1")).toMatchObject({ allowed: true, overrode: [], depends_on_address: false });
  });

  test("a new user who reads through anyone is told so, and who shows it", async () => {
    const { service } = await siteWith({ mailboxes: { m: { anyone: "lr", "-bob": "lr" } } });
    expect((await reasonFor(explain(service, SYSTEM, { user: "newcomer" }, "m"), "r")).decided_by.text).toBe(
      "anyone lr",
    );
    const list = await who(service, SYSTEM, "m");
    expect(rightsIn(list)).toEqual({ admin: "lra", bob: "", anyone: "lr", anonymous: "lr" });
    expect(kindsOf(list)).toEqual(["anyone"]);
  });
});

describe("who says where it cannot be complete", () => {
  test("a network condition", async () => {
    const { service } = await siteWith({ policy: VPN_ONLY, mailboxes: { Finance: { bob: "lr" } } });
    const list = await who(service, SYSTEM, "Finance");
    expect(list.holders.at(-1)).toEqual({
      identifier: "bob",
      rights: "l",
      from_some_networks: "r",
      through: ["bob", "(policy)"],
    });
    expect(kindsOf(list)).toEqual(["network"]);
    expect(kindsOf(await who(service, SYSTEM, "Finance", "10.8.0.1"))).toEqual([]);
  });

  test("a directory that cannot list members", async () => {
    const source = "export default () => ({ user: (name) => ({ name, groups: ['staff'] }), group: (name) => name });";
    const { service } = await directorySite({ m: { "group:staff": "lr" } }, "./own.mjs", { "own.mjs": source });
    const list = await who(service, SYSTEM, "m");
    expect(rightsIn(list)["group:staff"]).toBe("lr");
    expect(kindsOf(list)).toContain("members");
    expect((await listGroups(service, SYSTEM)).groups).toEqual([{ group: "group:staff", members: null, entries: 1 }]);
    expect(await showGroup(service, SYSTEM, "staff")).toMatchObject({
      exists: true,
      read_only: expect.stringContaining("managed in"),
    });
  });
});

test("a preview of a huge change stops, and says so", async () => {
  const site = await siteWith({ mailboxes: Object.fromEntries(Array.from({ length: 50 }, (_, i) => [`t/${i}`, {}])) });
  let preview;
  const review = async (draft, standing) => {
    preview = await previewDraft(site.service, draft, standing, 10);
  };
  await site.set("t/*", "bob", "lr", { dryRun: true, review });
  expect([preview.changes.length, preview.truncated]).toEqual([10, true]);
});

describe("an ordinary user", () => {
  const description = {
    users: ["alice", "bob"],
    logins: [AUDITOR],
    groups: STAFF,
    policy: VPN_ONLY,
    mailboxes: {
      Finance: { alice: "lrkxa", "group:staff": "lr", bob: "s", "-group:finance": "s" },
      "Finance/Old": { alice: "lxa" },
      "Finance/Old/Secret": { carol: "lr" },
      Drop: { anyone: "p" },
    },
  };

  test("sees what the ACL says, and nothing that tells who is in a group", async () => {
    const { service, as } = await siteWith(description);
    const list = await who(service, await as("alice"), "Finance");
    expect(list.effective).toBe(false);
    expect(rightsIn(list)).toEqual({ alice: "lrkxca", bob: "s", "group:staff": "lr" });
    expect(rightsIn(await who(service, await as("audra"), "Finance"))).toMatchObject({ bob: "l", carol: "l" });
    expect(await refusal(who(service, await as("bob"), "Finance"))).toMatch(/^denied/);
    expect(await refusal(who(service, await as("bob"), "Finance/Old"))).toMatch(/^nonexistent/);
  });

  test("previews without members, and without mailboxes that are hidden from them", async () => {
    const { service, as, set } = await siteWith(description);
    const actor = await as("alice");
    const granted = await withPreview(service, true, (options) =>
      set("Finance", "group:staff", "+i", { actor, ...options }),
    );
    expect(granted.preview.changes).toMatchObject([{ identifier: "group:staff", gained: "i" }]);
    const moved = await withPreview(service, true, (options) =>
      renameMailbox(service, actor, "Finance/Old", "Finance/New", options),
    );
    expect(moved.preview.changes.map(({ mailbox }) => mailbox)).toEqual(["Finance/New", "Finance/Old"]);
  });

  test("asks about themselves alone, and is told no rule that they may not read", async () => {
    const { service, as } = await siteWith(description);
    const bob = await as("bob");
    const own = await explain(service, bob, { user: "bob" }, "Finance");
    expect(own.rights).toBe("l");
    expect(JSON.stringify(own)).not.toMatch(/staff|finance|site\.toml/);
    expect((await access(service, bob, { user: "bob" })).mailboxes).toEqual([
      { mailbox: "Finance", rights: "l", from_some_networks: "", through: [] },
    ]);
    expect((await groupsOfUser(service, bob, "bob")).groups.map(({ chain }) => chain.length)).toEqual([1, 2]);
    const attempts = [
      async () => explain(service, bob, { user: "carol" }, "Finance"),
      () => access(service, bob, { user: "carol" }),
      () => groupsOfUser(service, bob, "carol"),
      () => showGroup(service, bob, "staff"),
      () => listGroups(service, bob),
      () => lint(service, bob),
    ];
    for (const attempt of attempts) expect(await refusal(attempt())).toMatch(/^denied/);
    expect(await refusal((async () => explain(service, bob, { user: "bob" }, "Drop"))())).toMatch(/^nonexistent/);
  });
});

test("a domain's admin learns nothing of site-wide groups or of other domains", async () => {
  const { service, as } = await siteWith({
    options: { ...DOMAINS, crossdomains: true },
    groups: { all: ["eve@a.test", "fay@a.test", "zed"], "team@a.test": ["eve@a.test", "zed"] },
    mailboxes: {
      "Team@a.test": { "group:all": "l", "group:team@a.test": "r" },
      Elsewhere: { "group:team@a.test": "lr", "group:void": "lr" },
    },
  });
  const boss = await as("boss@a.test");
  const joining = { group: "group:team@a.test", members: ["gus"], present: true };
  const answers = [
    await who(service, boss, "Team@a.test"),
    await access(service, boss, { user: "eve" }),
    await explain(service, boss, { user: "eve" }, "Team@a.test"),
    await listGroups(service, boss),
    await showGroup(service, boss, "team@a.test"),
    await groupsOfUser(service, boss, "eve"),
    await lint(service, boss),
    (await withPreview(service, true, (options) => setMembership(service, boss, joining, options))).preview,
  ];
  expect(JSON.stringify(answers)).not.toMatch(/zed|fay|Elsewhere|void|"admin","rights"/);
  expect(JSON.stringify(answers.slice(1))).not.toContain("group:all");
  expect(answers[0].holders.find(({ identifier }) => identifier === "eve@a.test").through).toEqual([
    "group:team@a.test",
  ]);
  expect(answers.at(-1).changes).toMatchObject([{ mailbox: "Team@a.test", identifier: "gus@a.test", gained: "r" }]);
});

test("access is filtered by right, and comes in pages", async () => {
  const { service } = await siteWith({
    mailboxes: { a: { bob: "lr" }, "a/b": { bob: "lr" }, "a b": { bob: "lr" }, c: { bob: "l" } },
  });
  const query = { user: "bob", needed: service.notation.parse("lr"), limit: 2 };
  const first = await access(service, SYSTEM, query);
  const second = await access(service, SYSTEM, { ...query, after: first.next });
  expect([first, second].map(({ mailboxes, next }) => [mailboxes.map(({ mailbox }) => mailbox), next])).toEqual([
    [["a", "a/b"], "a/b"],
    [["a b"], null],
  ]);
});

describe("lint", () => {
  const found = async (service, options) =>
    (await lint(service, SYSTEM, options)).map(({ kind, identifier, places }) => `${kind} ${identifier} ${places}`);

  test("finds each kind of fault, and nothing in a sound ACL", async () => {
    const { service } = await siteWith({
      options: DOMAINS,
      users: ["alice", "bob", "carol", "eve@a.test"],
      groups: { staff: ["alice", "bob", "left"], shell: ["group:void"], "far@a.test": ["eve@a.test"] },
      policy: `${VPN_ONLY}\n[[acl."mailbox/*/Sealed"]]\nallow = false\nprivileges = ["read"]\nidentity.Any = {}\n`,
      mailboxes: {
        Finance: { "group:staff": "lrw", "-bob": "w", carol: "r", anyone: "p" },
        "user/alice": { alice: "lrswipkxtea", anyone: "p", bob: "lr" },
        "user/bob": { bob: "lrswipkxtea", anyone: "lr" },
        "Team@a.test": { admin: "lr", "eve@a.test": "lr" },
        Names: { Bob: "lr", left: "lr", "group:shell": "lr", "-group:typo": "r" },
        Foreign: { "eve@a.test": "lr", "group:far@a.test": "lr" },
        Idle: { bob: "r", "-bob": "r", "-carol": "x", anyone: "l", alice: "l" },
        Sealed: { carol: "r" },
      },
    });
    await createMailbox(service, SYSTEM, "user/alice/Private");
    expect(await found(service)).toEqual([
      "open-personal anyone user/bob",
      "unknown-negative -group:typo Names",
      "outdated-spelling Bob Names",
      "no-login left Names,group:staff",
      "copied-inbox-acl bob user/alice/Private",
      "empty-group group:shell Names",
      "cross-domain eve@a.test Foreign",
      "cross-domain group:far@a.test Foreign",
      "no-effect -carol Idle",
      "no-effect alice Idle",
      "no-effect bob Idle",
      "no-effect carol Sealed",
    ]);
    expect(await found(service, { ignore: ["no-effect"] })).toHaveLength(8);
  });

  test("finds what the directory no longer has, and fails if the directory is down", async () => {
    const { service, dir } = await directorySite({
      m: { bob: "lr", gone: "lr", "group:old": "lr", "-group:older": "r" },
    });
    expect(await found(service)).toEqual([
      "unknown-negative -group:older m",
      "unknown-identifier gone m",
      "unknown-identifier group:old m",
    ]);
    writeFileSync(join(dir, "people.json"), "{");
    service.mechanism.flush();
    expect(await refusal(lint(service, SYSTEM))).toMatch(/^unavailable/);
    expect(await refusal(who(service, SYSTEM, "m"))).toMatch(/^unavailable/);
  });
});
