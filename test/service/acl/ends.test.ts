// Grants and memberships that end. Only the date is faked, so no timer has run when an end is first asked about.
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { parseUntil } from "../../../src/config/times.js";
import { parseEntryRights } from "../../../src/mailbox/written-rights.js";
import { getAcl, setAcl } from "../../../src/service/acl/index.js";
import { renameIdentifier, setMembership } from "../../../src/service/directory/index.js";
import { history, revert } from "../../../src/service/history/index.js";
import { createMailbox } from "../../../src/service/mailboxes/index.js";
import { explain, rightsOf, who } from "../../../src/service/rights/index.js";
import { openFolder, SYSTEM } from "../../support/service.js";
import { refusal, siteWith } from "../site.js";

const at = (time) => vi.setSystemTime(new Date(time));
beforeEach(() => {
  vi.useFakeTimers({ toFake: ["Date"] });
  at("2030-03-01T09:00Z");
});
afterEach(() => vi.useRealTimers());

async function company(mailboxes = { M: {} }, more = {}) {
  const site = await siteWith({ users: ["anna", "ben", "cleo"], mailboxes, ...more });
  const end = (when) => when && parseUntil(when);
  return {
    ...site,
    give: (identifier, rights, when, actor = SYSTEM) =>
      setAcl(site.service, actor, "M", {
        identifier,
        ...parseEntryRights(site.service.notation, rights),
        until: end(when),
      }),
    join: (group, member, when, actor = SYSTEM) =>
      setMembership(site.service, actor, {
        group: `group:${group}`,
        members: [member],
        present: true,
        until: end(when),
      }),
  };
}

test.each([
  ["2030-03-14", "2030-03-15T00:00:00.000Z"],
  ["2030-03-14 17:00", "2030-03-14T17:00:00.000Z"],
  ["2030-03-14T17:00+01:00", "2030-03-14T16:00:00.000Z"],
  ["2030-03-01", "2030-03-02T00:00:00.000Z"],
  ["14d", "2030-03-15T09:00:00.000Z"],
])("until %s", (written, end) => expect(new Date(parseUntil(written)).toISOString()).toBe(end));

test.each(["2030-02-28", "0s", "2030-02-30", "14", "03/04/2030", ""])("until %j is refused", (written) =>
  expect(() => parseUntil(written)).toThrow(/has passed|is not a time/),
);

test("a grant ends, on copies too, and leaves what was there before it", async () => {
  const site = await company({ M: { ben: "lp" } });
  await site.give("ben", "read", "2030-03-14");
  await createMailbox(site.service, SYSTEM, "M/New");
  at("2030-03-14T23:59:59.999Z");
  expect([await site.rights("ben", "M"), await site.rights("ben", "M/New")]).toEqual(["lrsp", "lrsp"]);
  const ends = [{ rights: "rs", until: "2030-03-15T00:00:00Z" }];
  expect((await getAcl(site.service, SYSTEM, "M")).entries).toEqual([{ identifier: "ben", rights: "lrsp", ends }]);
  expect((await explain(site.service, SYSTEM, { user: "ben" }, "M")).ends).toEqual(ends);
  at("2030-03-15T00:00Z");
  expect([await site.rights("ben", "M"), await site.rights("ben", "M/New")]).toEqual(["lp", "lp"]);
  const later = await openFolder(site);
  expect(later.notation.format(await rightsOf(later, SYSTEM, { user: "ben" }, "M/New"))).toBe("lp");
  await later.close();
  await site.give("cleo", "read");
  expect(site.acls().M).toEqual({ ben: "lp", cleo: "lrs" });
});

test("a shorter grant on top leaves the longer one, and the same grant again moves its end", async () => {
  const site = await company();
  await site.give("ben", "read", "2030-03-20");
  await site.give("ben", "append", "2030-03-05");
  await site.give("cleo", "read", "2030-03-20");
  await site.give("cleo", "read", "2030-03-05");
  at("2030-03-10");
  expect([await site.rights("ben", "M"), await site.rights("cleo", "M")]).toEqual(["lrs", ""]);
});

test("to save the row again keeps the end; never lifts it; to remove takes both parts", async () => {
  const site = await company({ M: { anna: "l" } });
  for (const user of ["anna", "ben", "cleo"]) await site.give(user, "read", "2d");
  expect((await site.give("ben", "lrsw")).notes).toEqual([expect.stringMatching(/keeps its end/)]);
  await site.give("cleo", "read", "never");
  await site.give("anna", "none");
  expect(site.acls().M).toEqual({ ben: "lrsw", cleo: "lrs" });
  at("2030-03-04");
  expect([await site.rights("ben", "M"), await site.rights("cleo", "M")]).toEqual(["", "lrs"]);
});

test("a negative entry and a removal take no end", async () => {
  const site = await company();
  expect(await refusal(site.give("-ben", "r", "2d"))).toMatch(/negative entry takes no end/);
  expect(await refusal(site.give("ben", "-r", "2d"))).toMatch(/Only rights that are given/);
});

test.each(["entry", "membership", "admin role"])("who holds a by a timed %s gives nothing beyond it", async (how) => {
  const site = await company({ M: { "group:leads": "lra", "-anna": "r" } }, { options: { admins: ["group:ops"] } });
  if (how === "entry") await site.give("ben", "lra", "2d");
  else await site.join(how === "membership" ? "leads" : "ops", "ben", "2d");
  const ben = await site.as("ben");
  expect((await site.give("cleo", "read", undefined, ben)).notes).toEqual([
    expect.stringMatching(/ends at 2030-03-03T09/),
  ]);
  await site.give("ben", "all", "never", ben);
  if (how === "admin role") await site.join("ops", "ben", "never", ben);
  expect(await refusal(site.give("-anna", "none", undefined, ben))).toMatch(/would outlast/);
  expect(await site.rights("cleo", "M")).toBe("lrs");
  at("2030-03-03T09:00Z");
  expect(await refusal(site.give("ben", "all", undefined, ben))).toMatch(/does not exist/);
  expect([await site.rights("ben", "M"), await site.rights("cleo", "M")]).toEqual(["", ""]);
});

test("a membership ends, after a rename and a revert too, and who and the history show when", async () => {
  const site = await company({ M: { "group:all": "lrs" } }, { groups: { all: ["group:cover"] } });
  const { service } = site;
  await site.join("cover", "ben", "2030-03-14");
  await site.join("cover", "ben");
  const until = "2030-03-15T00:00:00Z";
  expect((await history(service, SYSTEM, { limit: 1, items: 1 })).changes[0].items).toMatchObject([{ until }]);
  await renameIdentifier(service, SYSTEM, { from: "ben", to: "benno" });
  const left = await setMembership(service, SYSTEM, { group: "group:cover", members: ["benno"], present: false });
  await revert(service, SYSTEM, left.revision);
  expect((await who(service, SYSTEM, "M")).holders).toContainEqual(
    expect.objectContaining({ identifier: "benno", ends: [{ rights: "lrs", until }] }),
  );
  at(until);
  expect([await site.rights("benno", "M"), site.members("cover")]).toEqual(["", []]);
  await site.join("cover", "benno");
  expect(await site.rights("benno", "M")).toBe("lrs");
});

test("to revert a removal brings the end back", async () => {
  const site = await company();
  await site.give("ben", "read", "2d");
  const { revision } = await site.give("ben", "none");
  await site.give("cleo", "read");
  await revert(site.service, SYSTEM, revision);
  expect(await site.rights("ben", "M")).toBe("lrs");
  at("2030-03-04");
  expect(await site.rights("ben", "M")).toBe("");
});

test("followers hear of an end though nobody asks", async () => {
  vi.useRealTimers();
  const site = await company();
  await site.give("ben", "read", "300ms");
  const heard = new Promise((resolve) => site.service.replica.follow(resolve));
  expect(await heard).toMatchObject([{ kind: "mailbox", key: "M", after: "" }]);
});
