import { describe, expect, test } from "vitest";
import { parseTime } from "../../../src/config/times.js";
import { change } from "../../../src/service/access/change.js";
import { purgeIdentifier, renameIdentifier } from "../../../src/service/directory/identifiers.js";
import { setMembership } from "../../../src/service/directory/memberships.js";
import { history } from "../../../src/service/history/history.js";
import { revert } from "../../../src/service/history/revert.js";
import { createMailbox } from "../../../src/service/mailboxes/create.js";
import { deleteMailbox } from "../../../src/service/mailboxes/delete.js";
import { subscribe } from "../../../src/service/mailboxes/subscribe.js";
import { fill, SYSTEM } from "../../support/service.js";
import { AUDITOR, DOMAINS, refusal, siteWith } from "../site.js";

const read = (service, query = {}, actor = SYSTEM) => history(service, actor, { limit: 100, items: 100, ...query });
const revisions = async (...args) => (await read(...args)).changes.map(({ revision }) => revision);
const member = (service, group, name, present = true) =>
  setMembership(service, SYSTEM, { group: `group:${group}`, members: [name], present });
const token = (service, scope, value, more = () => {}) =>
  change(service, SYSTEM, { action: "token" }, ({ draft }) => {
    draft.write({ kind: "token", scope, key: "ci" }, value);
    more(draft);
  });

describe("history", () => {
  test("is filtered by mailbox, identifier, actor and time, and comes in pages", async () => {
    const { service, set, as } = await siteWith({ mailboxes: { t: { alice: "la" }, "t/a": {}, t2: {} } });
    await set("t", "-bob", "w", { actor: await as("alice") });
    await set("t/a", "carol", "lr");
    await set("t2", "carol", "lr");
    await member(service, "staff", "bob");
    expect(await revisions(service, { mailbox: "t" })).toEqual([2, 1]);
    expect(await revisions(service, { mailbox: "t", recursive: true })).toEqual([3, 2, 1]);
    expect(await revisions(service, { identifier: "Bob" })).toEqual([5, 2]);
    expect(await revisions(service, { identifier: "alice" })).toEqual([1]);
    expect(await revisions(service, { identifier: "group:staff" })).toEqual([5]);
    expect(await revisions(service, { actor: "Alice" })).toEqual([2]);
    expect(await revisions(service, { actor: "system", since: "1h" })).toEqual([5, 4, 3, 1]);
    expect(await revisions(service, { until: "1h" })).toEqual([]);
    expect(await revisions(service, { since: "2999-01-01" })).toEqual([]);
    const { next } = await read(service, { limit: 2 });
    expect(await read(service, { before: next, limit: 3 })).toMatchObject({ changes: { length: 3 }, next: null });
  });

  test("hides subscriptions unless asked, and always what is stored of tokens and sessions", async () => {
    const { service, as } = await siteWith({ mailboxes: { m: { bob: "l" } } });
    await subscribe(service, await as("bob"), "m");
    await token(service, "api", '{"hash":"c0ffee"}');
    await token(service, "session", '{"hash":"c0ffee"}');
    expect(await revisions(service)).toEqual([3, 1]);
    expect(await revisions(service, { all: true })).toEqual([3, 2, 1]);
    expect(JSON.stringify(await read(service, { all: true }))).not.toContain("c0ffee");
  });

  test("shows each caller the items that they may audit", async () => {
    const { service, as, set } = await siteWith({
      options: DOMAINS,
      logins: [AUDITOR, "sam:{PLAIN}pw::::::role=auditor role_subtree=m"],
      groups: { all: ["eve@a.test"], "team@a.test": ["eve@a.test", "zed"] },
      mailboxes: { m: {}, n: {}, "m@a.test": {} },
    });
    await set("n", "bob", "lr");
    const seen = async (user) => (await read(service, {}, await as(user))).changes.map(({ total }) => total);
    expect([await seen("audra"), await seen("boss@a.test"), await seen("sam")]).toEqual([[1, 6], [2], [1]]);
    expect(await refusal(seen("bob"))).toMatch(/^denied/);
    expect(await refusal(read(service, { revision: 2 }, await as("boss@a.test")))).toMatch(/^nonexistent/);
  });

  test("counts the items of a huge change, and gives only those that are asked for", async () => {
    const { service } = await siteWith({});
    await fill(service, { mailboxes: Object.fromEntries(Array.from({ length: 100_000 }, (_, i) => [`m${i}`, {}])) });
    const [page] = (await read(service, { items: 2, offset: 99_997 })).changes;
    expect([page.total, page.items.map(({ mailbox }) => mailbox)]).toEqual([100_000, ["m99997", "m99998"]]);
    expect((await read(service, { mailbox: "m77" })).changes).toMatchObject([{ total: 1 }]);
  });

  test.each([
    ["2026-03-01", "start", "2026-03-01T00:00:00.000Z"],
    ["2026-03-01", "end", "2026-03-01T23:59:59.999Z"],
    ["2026-03-01 14:30", "start", "2026-03-01T14:30:00.000Z"],
    ["2026-03-01 14:30:05", "end", "2026-03-01T14:30:05.999Z"],
    ["2026-03-01t14:30+01:00", "start", "2026-03-01T13:30:00.000Z"],
  ])("%s, as the %s, is %s", (text, edge, expected) => {
    expect(new Date(parseTime(text, edge)).toISOString()).toBe(expected);
  });

  test.each(["2026-02-30", "2026-13-01", "01/03/2026", "7", "", "yesterday"])("%j is no time", (text) => {
    expect(() => parseTime(text, "start")).toThrow(/is not a time/);
  });
});

describe("revert", () => {
  const undo = (service, { revision }, actor = SYSTEM) => revert(service, actor, revision);

  test("undoes its own entries and keeps later ones, but names a later change of the same entry", async () => {
    const { service, set, acls } = await siteWith({ mailboxes: { m: { bob: "l" } } });
    const first = await set("m", "bob", "lr");
    const second = await set("m", "bob", "lrs");
    await set("m", "carol", "lr");
    expect(await refusal(undo(service, first))).toMatch(
      /^conflict.*bob on m has been changed to lrs since, by change 3\./,
    );
    await undo(service, second);
    const undone = await undo(service, first);
    expect(acls().m).toEqual({ bob: "l", carol: "lr" });
    expect(await refusal(undo(service, first))).toMatch(/already reverted, by change 6/);
    await undo(service, undone);
    await undo(service, first);
    expect(acls().m.bob).toBe("l");
    expect(await refusal(undo(service, { revision: 99 }))).toMatch(/^nonexistent/);
  });

  test("grants nothing on a new mailbox of the same name, nor to the next holder of a purged name", async () => {
    const { service, set, acls } = await siteWith({
      mailboxes: { m: { bob: "lr" }, n: { bob: "lr" }, o: { bob: "lr" } },
    });
    const [onM, onN] = [await set("m", "bob", "none"), await set("n", "bob", "none")];
    await deleteMailbox(service, SYSTEM, "m");
    await createMailbox(service, SYSTEM, "m");
    expect(await refusal(undo(service, onM))).toMatch(/^conflict.*m has been created anew/);
    const purged = await purgeIdentifier(service, SYSTEM, "bob");
    expect(await refusal(undo(service, onN))).toMatch(/^conflict.*bob has been renamed or purged/);
    await undo(service, purged);
    await undo(service, onN);
    expect(acls().n).toEqual({ bob: "lr" });
  });

  test("leaves no mailbox without its parent, and deletes none that has changed", async () => {
    const { service, set, acls } = await siteWith({});
    const parent = await createMailbox(service, SYSTEM, "t");
    await createMailbox(service, SYSTEM, "t/a");
    expect(await refusal(undo(service, parent))).toMatch(/^conflict.*created below t since, by change 2/);
    const childGone = await deleteMailbox(service, SYSTEM, "t/a");
    const parentGone = await deleteMailbox(service, SYSTEM, "t");
    expect(await refusal(undo(service, childGone))).toMatch(
      /^conflict.*parent of t\/a has been deleted since, by change 4/,
    );
    await undo(service, parentGone);
    const granted = await set("t", "bob", "lr");
    expect(await refusal(undo(service, parent))).toMatch(/^conflict.*ACL of t has been changed since, by change 6/);
    await undo(service, granted);
    await undo(service, parent);
    expect(acls()).toEqual({});
  });

  test("makes no cycle of groups", async () => {
    const { service } = await siteWith({ groups: { a: ["group:b"] } });
    const removed = await member(service, "a", "group:b", false);
    await member(service, "b", "group:a");
    expect(await refusal(undo(service, removed))).toMatch(/^conflict.*member of itself/);
  });

  test("never brings back a token", async () => {
    const { service, members } = await siteWith({});
    await token(service, "api", "{}");
    expect(await refusal(undo(service, await token(service, "api", null)))).toMatch(/^cannot/);
    await token(service, "api", "{}");
    const mixed = await token(service, "api", null, (draft) => draft.setMember("staff", "bob", true));
    expect((await undo(service, mixed)).notes).toHaveLength(1);
    expect([service.site.rows("token", "api").size, members("staff")]).toEqual([0, []]);
  });

  test("takes permission on everything that the change touched", async () => {
    const { service, set, as, acls } = await siteWith({
      options: DOMAINS,
      logins: [AUDITOR],
      policy: '[[acl."mailbox/*/Sealed"]]\nallow = false\nprivileges = ["admin"]\nidentity.Any = {}\n',
      mailboxes: { m: { alice: "la" }, "m@a.test": {}, Sealed: {} },
    });
    const both = await set("m@*", "anyone", "l");
    for (const user of ["alice", "audra", "boss@a.test"])
      expect(await refusal(undo(service, both, await as(user)))).toMatch(/^denied/);
    expect(await refusal(undo(service, await set("Sealed", "bob", "l"), await as("admin")))).toMatch(/^denied.*policy/);
    await undo(service, await set("m@a.test", "eve@a.test", "lr"), await as("boss@a.test"));
    expect(acls()["m@a.test"]).toEqual({ anyone: "l" });
  });

  test("refuses a change that retention has dropped", async () => {
    const { service, set } = await siteWith({ mailboxes: { m: {} } });
    const old = await set("m", "bob", "l");
    await set("m", "carol", "l");
    await service.store.prune(Date.now() + 1);
    expect(await refusal(undo(service, old))).toMatch(/^nonexistent/);
  });
});

describe("revert does not pretend", () => {
  test("a grant that has followed a renamed user is not called undone", async () => {
    const { service, set } = await siteWith({ mailboxes: { R: {} } });
    const { revision } = await set("R", "tom", "lr");
    await renameIdentifier(service, SYSTEM, { from: "tom", to: "thomas" });
    await expect(revert(service, SYSTEM, revision)).rejects.toThrow(/tom has been renamed/);
  });

  test("a removal that was made again stands", async () => {
    const { service, set } = await siteWith({ mailboxes: { R: { tom: "lr" } }, groups: { g: ["tom"] } });
    for (const put of [
      (present) => member(service, "g", "tom", present),
      (present) => set("R", "tom", present ? "lr" : ""),
    ]) {
      const { revision } = await put(false);
      await put(true);
      await put(false);
      await expect(revert(service, SYSTEM, revision)).rejects.toThrow(/made again since/);
    }
  });

  test("it says that newer children keep what they copied", async () => {
    const { service, set } = await siteWith({ mailboxes: { P: {} } });
    const { revision } = await set("P", "zed", "lr");
    await createMailbox(service, SYSTEM, "P/new");
    expect((await revert(service, SYSTEM, revision)).notes).toEqual([expect.stringMatching(/keep the entries/)]);
  });
});
