// Things that people type which would do something else than they mean.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { RightsNotation } from "../../src/mailbox/rights.js";
import { parseRights } from "../../src/mailbox/written-rights.js";
import { openSite } from "../support/service.js";

const VPN = '[[acl."mailbox/*/Finance"]]\nallow = false\nprivileges = ["read"]\nidentity.Machine = "192.0.2.1"\n';

let site;
beforeAll(async () => {
  site = await openSite({
    options: { virtdomains: "userid", policy: { maps: [{ key_data: VPN }] } },
    mailboxes: { M: { "group:site": "lr" }, Finance: {} },
    groups: { site: ["bob"] },
  });
});
afterAll(() => site.close());

test("a word is not taken for letters, but letters in a server's order are", () => {
  const notation = new RightsNotation("c");
  for (const word of ["list", "edit", "send", "na", "reads"])
    expect(() => parseRights(notation, word), word).toThrow(/not a right/);
  const taken = ["lrwstipekxacd", "lrswipcda", "wr", "rla"].map((each) => notation.format(parseRights(notation, each)));
  expect(taken).toEqual(["lrswipkxtecda", "lrswipkxtecda", "rw", "lra"]);
});

test.each([
  ["acl remove M group:site -dryrun", /unknown option/],
  ["mailbox create user.alice", /would be a shared mailbox/],
  ["mailbox rename M User/Bob/M", /would be a shared mailbox/],
  ["group add site alice,carol", /would be one user/],
  ["token add t --role admin --domain a.org --subtree Sales", /--subtree Sales@a.org/],
])("%s is refused", async (command, message) => {
  expect(await site.cli(...command.split(" "))).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});

test.each([
  ["acl set M -group:Site r", /bars nobody/],
  ["acl set M -site r", /is written group:site/],
  ["mailbox rename Finance Accounts", /A Deny may no longer hold/],
])("%s comes with a note", async (command, note) => {
  expect((await site.cli(...command.split(" "), "--dry-run")).stdout).toMatch(note);
});

test("a rule on a misspelt path is warned of, and one on next year's is not", async () => {
  const maps = ["Finanse", "Finance/2027"].map((path) => ({ key_data: VPN.replace("Finance", path) }));
  const other = await openSite({ options: { policy: { maps } }, mailboxes: { Finance: {}, "Finance/2026": {} } });
  onTestFinished(other.close);
  for (const command of ["policy check", "config check", "lint"]) {
    const { stdout, stderr } = await other.cli(...command.split(" "));
    expect((stdout + stderr).match(/Did you mean.*?\?/g), command).toEqual(['Did you mean "Finance"?']);
  }
});

test("a sheet that makes an odd mailbox is warned of", async () => {
  writeFileSync(join(site.dir, "sheet.csv"), "mailbox,user,rights\nuser/nina,bob,read\nuser.otto,bob,read\n");
  const { warnings } = JSON.parse((await site.cli("import", "sheet.csv", "--dry-run", "--json")).stdout);
  expect(warnings).toEqual([
    { what: "user/nina", why: expect.stringMatching(/no row lets its owner read/) },
    { what: "user.otto", why: expect.stringMatching(/shared mailbox/) },
  ]);
});
