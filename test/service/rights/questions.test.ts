import { describe, expect, test } from "vitest";
import { groupsOfUser, listGroups, showGroup } from "../../../src/service/directory/groups.js";
import { setMembership } from "../../../src/service/directory/memberships.js";
import { lint } from "../../../src/service/lint/lint.js";
import { renameMailbox } from "../../../src/service/mailboxes/rename.js";
import { explain } from "../../../src/service/rights/explain.js";
import { userAccess } from "../../../src/service/rights/user-access.js";
import { who } from "../../../src/service/rights/who.js";
import { previewed, SYSTEM } from "../../support/service.js";
import { AUDITOR, DOMAINS, directorySite, refusal, siteWith, VPN_ONLY } from "../site.js";

const STAFF = { finance: ["bob"], staff: ["group:finance", "carol"] };
const rightsIn = ({ holders }) => Object.fromEntries(holders.map(({ identifier, rights }) => [identifier, rights]));
const kindsOf = ({ gaps }) => gaps.map(({ kind }) => kind);
const reasonFor = async (explained, letter) => (await explained).reasons.find((each) => each.letter === letter);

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
  const preview = await previewed(site.service, SYSTEM, (options) => site.set("t/*", "bob", "lr", options), 10);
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
    const granted = await previewed(service, actor, (options) =>
      set("Finance", "group:staff", "+i", { actor, ...options }),
    );
    expect(granted.changes).toMatchObject([{ identifier: "group:staff", gained: "i" }]);
    const moved = await previewed(service, actor, (options) =>
      renameMailbox(service, actor, "Finance/Old", "Finance/New", options),
    );
    expect(moved.changes.map(({ mailbox }) => mailbox)).toEqual(["Finance/New", "Finance/Old"]);
  });

  test("asks about themselves alone, and is told no rule that they may not read", async () => {
    const { service, as } = await siteWith(description);
    const bob = await as("bob");
    const own = await explain(service, bob, { user: "bob" }, "Finance");
    expect(own.rights).toBe("l");
    expect(JSON.stringify(own)).not.toMatch(/staff|finance|site\.toml/);
    expect((await userAccess(service, bob, { user: "bob" })).mailboxes).toEqual([
      { mailbox: "Finance", rights: "l", from_some_networks: "", through: [] },
    ]);
    expect((await groupsOfUser(service, bob, "bob")).groups.map(({ chain }) => chain.length)).toEqual([1, 2]);
    const attempts = [
      async () => explain(service, bob, { user: "carol" }, "Finance"),
      () => userAccess(service, bob, { user: "carol" }),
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
    await userAccess(service, boss, { user: "eve" }),
    await explain(service, boss, { user: "eve" }, "Team@a.test"),
    await listGroups(service, boss),
    await showGroup(service, boss, "team@a.test"),
    await groupsOfUser(service, boss, "eve"),
    await lint(service, boss),
    await previewed(service, boss, (options) => setMembership(service, boss, joining, options)),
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
  const first = await userAccess(service, SYSTEM, query);
  const second = await userAccess(service, SYSTEM, { ...query, after: first.next });
  expect([first, second].map(({ mailboxes, next }) => [mailboxes.map(({ mailbox }) => mailbox), next])).toEqual([
    [["a", "a/b"], "a/b"],
    [["a b"], null],
  ]);
});
