import { afterEach, expect, test, vi } from "vitest";
import { transferSite } from "../import/sites.js";

afterEach(() => vi.useRealTimers());

const GRANTS = "mailbox,user,rights,Expires\nM,ben,lp,\nM,ben,read,2090-03-14\nM,cleo,read,2001-01-01\n";
const MEMBERS = "group,member,until\ncover,ben,2090-03-14\ncover,anna,\ncover,cleo,2001-01-01\n";

async function covered() {
  const site = await transferSite();
  for (const sheet of [GRANTS, MEMBERS]) await site.load(sheet);
  return site;
}

test("ends make the round trip, in files that a reader of format 1 does not take for its own", async () => {
  const site = await covered();
  const json = await site.save();
  expect(JSON.parse(json)).toEqual([
    { format: "mailrights", version: 2 },
    { mailbox: "M" },
    { mailbox: "M", identifier: "ben", rights: "lp" },
    { mailbox: "M", identifier: "ben", rights: "rs", until: "2090-03-15T00:00:00Z" },
    { group: "group:cover", member: "anna" },
    { group: "group:cover", member: "ben", until: "2090-03-15T00:00:00Z" },
    { end: true },
  ]);
  const sheets = [await site.save("csv"), await site.save("members-csv")];
  for (const sheet of sheets) expect(sheet).toMatch(/^.\w+,holder,/);
  for (const files of [[json], sheets]) {
    const other = await transferSite();
    for (const file of files) await other.load(file);
    expect(await other.save()).toBe(json);
  }
});

test("a source that has no place for ends does not lift them", async () => {
  const site = await covered();
  const before = await site.save();
  for (const file of ["mailbox,user,rights\nM,ben,lrsp\n", "M\t0 default ben\tlrsp\t\n", "cover:x:1:anna,ben\n"])
    await site.load(file);
  expect(await site.save()).toBe(before);
});

test("what has ended is not exported, and is no drift", async () => {
  const site = await covered();
  const file = await site.save();
  vi.useFakeTimers({ toFake: ["Date"], now: new Date("2091-01-01") });
  expect(await site.save()).not.toMatch(/until|"version":2/);
  expect((await site.load(file, { check: true })).drift).toEqual([]);
});
