import { describe, expect, test } from "vitest";
import { deleteMailboxes } from "../../../src/service/mailboxes/delete.js";
import { SYSTEM } from "../../support/service.js";
import { DOMAINS, refusal, siteWith } from "../site.js";

describe("a change of many ACLs", () => {
  const tree = { t: { alice: "la" }, "t/a": { alice: "la" }, "t/b": { alice: "la" }, t2: { alice: "la" } };
  const granted = (acls) =>
    Object.keys(acls)
      .filter((name) => acls[name].bob)
      .sort();

  test("takes a tree in one change, and not its namesake", async () => {
    const { set, acls, service } = await siteWith({ mailboxes: tree });
    expect(await set("t", "Bob", "lr", { recursive: true })).toMatchObject({ revision: 2, matched: 3 });
    expect([granted(acls()), service.replica.revision]).toEqual([["t", "t/a", "t/b"], 2]);
  });

  test("changes nothing if one mailbox is refused, and passes over those that are hidden", async () => {
    const { set, acls, as } = await siteWith({ mailboxes: { ...tree, "t/b": { alice: "l" } } });
    const options = { actor: await as("alice"), recursive: true };
    expect(await refusal(set("t", "bob", "lr", options))).toMatch(/^denied.*t\/b/);
    expect(granted(acls())).toEqual([]);
    await set("t/b", "alice", "none");
    await set("t", "bob", "lr", options);
    expect(granted(acls())).toEqual(["t", "t/a"]);
  });

  test.each([
    ["t/%", ["t/a"]],
    ["t*", ["t", "t/a", "t/a/x", "t2"]],
    ["user/ALICE/*", ["user/alice/Junk"]],
    ["user/%/Junk@*", ["user/alice/Junk", "user/eve/Junk@a.test"]],
    ["*@A.test", ["user/eve/Junk@a.test"]],
    ["50%", ["50%"]],
    ["50%%", ["50%", "500"]],
  ])("the pattern %s takes %j", async (pattern, expected) => {
    const names = ["t", "t/a", "t/a/x", "t2", "user/alice/Junk", "user/eve/Junk@a.test", "50%", "500"];
    const { set, acls } = await siteWith({
      options: DOMAINS,
      mailboxes: Object.fromEntries(names.map((name) => [name, {}])),
    });
    await set(pattern, "bob", "lr");
    expect(granted(acls())).toEqual(expected);
  });

  test("a pattern deletes no parent without its children", async () => {
    const { service, acls } = await siteWith({ mailboxes: tree });
    expect(await refusal(deleteMailboxes(service, SYSTEM, { mailbox: "t%" }))).toMatch(/^has-children/);
    await deleteMailboxes(service, SYSTEM, { mailbox: "t/%" });
    expect(Object.keys(acls())).toEqual(["t", "t2"]);
  });
});
