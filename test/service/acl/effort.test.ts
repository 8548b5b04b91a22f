import { expect, onTestFinished, test } from "vitest";
import { setAcls } from "../../../src/service/acl/set.js";
import { openSite } from "../../support/service.js";

test("many long entries at once are for an admin, even in a dry run", async () => {
  const own = { alice: "lrswipkxtea" };
  const site = await openSite({ users: ["alice"], mailboxes: { "user/alice": own, "user/alice/a": own } });
  onTestFinished(() => site.close());
  const tryOut = async (user, count) => {
    const entries = Array.from({ length: count }, (_, i) => ({
      identifier: String(i).padEnd(500, "x"),
      mode: "set",
      rights: site.service.notation.parse("l"),
    }));
    const selection = { mailbox: "user/alice", recursive: true };
    return setAcls(site.service, await site.as(user), selection, entries, { dryRun: true });
  };
  expect((await tryOut("alice", 50)).edits).toHaveLength(2);
  for (const count of [100, 1000]) await expect(tryOut("alice", count)).rejects.toThrow(/fewer entries/);
  expect((await tryOut("admin", 100)).edits).toHaveLength(2);
});
