import { describe, expect, test } from "vitest";
import { purgeIdentifier, renameIdentifier } from "../../../src/service/directory/identifiers.js";
import { revert } from "../../../src/service/history/revert.js";
import { subscribe, subscriptions } from "../../../src/service/mailboxes/subscribe.js";
import { SYSTEM } from "../../support/service.js";
import { AUDITOR, DOMAINS, refusal, siteWith } from "../site.js";

describe("identifier", () => {
  const description = {
    users: ["alice", "bob"],
    groups: { staff: ["bob", "alice"], all: ["group:staff"] },
    mailboxes: {
      m: { bob: "lr", "-bob": "w", "group:staff": "w" },
      "user/bob": { bob: "lra" },
      "user/bob/Notes": { bob: "lra", alice: "lr" },
      "user/bobby": { bobby: "lra" },
    },
  };

  test("rename takes everything along, and a new bob gets nothing", async () => {
    const { service, acls, members, as, rights } = await siteWith(description);
    await subscribe(service, await as("bob"), "m");
    await subscribe(service, await as("alice"), "user/bob/Notes");
    const before = acls();
    const { revision } = await renameIdentifier(service, SYSTEM, { from: "Bob", to: "rob" });
    expect(acls()).toEqual({
      m: { rob: "lr", "-rob": "w", "group:staff": "w" },
      "user/rob": { rob: "lra" },
      "user/rob/Notes": { rob: "lra", alice: "lr" },
      "user/bobby": { bobby: "lra" },
    });
    expect(members("staff")).toEqual(["alice", "rob"]);
    const subscribed = () =>
      Promise.all(["rob", "bob", "alice"].map(async (user) => subscriptions(service, await as(user))));
    expect(await subscribed()).toEqual([["m"], [], ["user/rob/Notes"]]);
    for (const mailbox of Object.keys(acls())) expect(await rights("bob", mailbox)).toBe("");
    await revert(service, SYSTEM, revision);
    expect([acls(), await subscribed()]).toEqual([before, [[], ["m"], ["user/bob/Notes"]]]);
  });

  test("rename into a name that is in use takes a merge, and overwrites no mailbox", async () => {
    const { service, acls } = await siteWith(description);
    const rename = (to, merge) => renameIdentifier(service, SYSTEM, { from: "bob", to, merge });
    expect(await refusal(rename("alice"))).toMatch(/^exists: alice already has/);
    expect(await refusal(rename("bobby", true))).toMatch(/^exists: user\/bobby is in the way/);
    expect(await refusal(rename("group:x"))).toMatch(/^invalid/);
    expect(await refusal(rename("anyone"))).toMatch(/^invalid/);
    await rename("alice", true);
    expect(acls()["user/alice/Notes"]).toEqual({ alice: "lra" });
  });

  test("a group keeps its members and its place, and never ends up inside itself", async () => {
    const { service, acls, members } = await siteWith(description);
    const rename = (to) => renameIdentifier(service, SYSTEM, { from: "group:staff", to, merge: true });
    expect(await refusal(rename("group:all"))).toMatch(/^cannot: group:all would be a member of itself/);
    await rename("group:crew");
    expect([members("staff"), members("crew"), members("all")]).toEqual([[], ["alice", "bob"], ["group:crew"]]);
    expect(acls().m["group:crew"]).toBe("w");
  });

  test("rename brings an outdated spelling up to date", async () => {
    const { service, acls } = await siteWith({ mailboxes: { m: { Bob: "l", bob: "r", "-BOB": "w" } } });
    await renameIdentifier(service, SYSTEM, { from: "Bob", to: "bob" });
    expect(acls().m).toEqual({ bob: "lr", "-bob": "w" });
  });

  test("purge removes everything, and reports what it cannot change", async () => {
    const { service, acls, members } = await siteWith({
      ...description,
      options: {
        admins: ["admin", "Bob"],
        postfix: { policy_listen: "127.0.0.1:0", addresses: { "notes@example.org": "user/bob/Notes" } },
      },
      policy: '[[acl."mailbox/*/user/bob/Notes"]]\nallow = false\nprivileges = ["read"]\nidentity.Individual = "bob"\n',
    });
    const { leftovers } = await purgeIdentifier(service, SYSTEM, "bob");
    expect([acls(), members("staff")]).toEqual([
      { m: { "group:staff": "w" }, "user/bobby": { bobby: "lra" } },
      ["alice"],
    ]);
    expect(leftovers.map(({ kind }) => kind)).toEqual(["policy", "policy", "config", "config", "login"]);
  });

  test("a domain's admin changes all of a user's things or none, and only in that domain", async () => {
    const { service, acls, as } = await siteWith({
      options: DOMAINS,
      logins: [AUDITOR],
      groups: { all: ["fay@a.test"] },
      mailboxes: { "user/eve@a.test": { "eve@a.test": "lra", "fay@a.test": "lr" }, m: { bob: "lr" } },
    });
    const boss = await as("boss@a.test");
    const before = acls();
    expect(await refusal(purgeIdentifier(service, boss, "fay"))).toMatch(/^denied/);
    expect(await refusal(purgeIdentifier(service, boss, "bob@home.test"))).toMatch(/^denied/);
    expect(await refusal(renameIdentifier(service, boss, { from: "eve", to: "eve@b.test" }))).toMatch(/^denied/);
    expect(await refusal(purgeIdentifier(service, await as("audra"), "bob"))).toMatch(/^denied/);
    expect(acls()).toEqual(before);
    await renameIdentifier(service, boss, { from: "eve", to: "eva" });
    expect(acls()["user/eva@a.test"]).toEqual({ "eva@a.test": "lra", "fay@a.test": "lr" });
  });

  test("a user's mailboxes follow them to another domain", async () => {
    const { service, acls } = await siteWith({
      options: DOMAINS,
      mailboxes: { "user/bob/a@b@home.test": { bob: "lr" } },
    });
    await renameIdentifier(service, SYSTEM, { from: "bob", to: "bob@a.test" });
    expect(acls()).toEqual({ "user/bob/a@b@a.test": { "bob@a.test": "lr" } });
  });
});
