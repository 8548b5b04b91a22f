import { existsSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Database } from "../../src/store/sqlite/library.js";
import { DATABASE_PASSWORD, sql } from "../support/postgres.js";
import { fill } from "../support/service.js";
import { DOMAINS, populate } from "./populate.js";
import { describeEachStore, describePostgres, everythingIn, memoryOf, rowsOf, siteWith } from "./stores.js";

async function backedUp(newSite, bulk = 0) {
  const site = await newSite(DOMAINS);
  const node = await site.node();
  await populate(node, bulk);
  expect(await site.cli("backup", "copy.db")).toMatchObject({ status: 0, stderr: "" });
  return { site, node, backup: `${site.dir}/copy.db` };
}

const overwrite = (file, text, other) =>
  writeFileSync(file, readFileSync(file, "latin1").replaceAll(text, other), "latin1");
const execute = (file, statement) => new Database(file).exec(statement).close();

describeEachStore("backup and restore", (newSite) => {
  test("a backup taken during changes is one private file, of one revision", async () => {
    const site = await newSite(DOMAINS);
    const node = await site.node();
    await populate(node, 3000);
    let result;
    site.cli("backup", "copy.db", "--json").then((ended) => (result = ended));
    for (let i = 0; !result; i++) await fill(node, { mailboxes: { [`New${i}`]: {} } });
    const { revision, ...said } = JSON.parse(result.stdout);
    expect(said).toEqual({ file: `${site.dir}/copy.db`, mailboxes: 3000 + revision, changes: revision });
    expect(statSync(said.file).mode & 0o777).toBe(0o600);
    expect(readdirSync(site.dir).filter((name) => name.startsWith("copy"))).toEqual(["copy.db"]);
    expect(await site.cli("backup", "copy.db")).toMatchObject({
      status: 3,
      stderr: expect.stringMatching(/already exists/),
    });
    expect(await site.cli("backup", "no/such.db")).toMatchObject({
      status: 3,
      stderr: expect.stringMatching(/ENOENT/),
    });
  });

  test("a running node serves a restored site at once, and the restore can be undone", async () => {
    const { site, node } = await backedUp(newSite);
    const saved = await everythingIn(node.store);
    await fill(node, { mailboxes: { Later: { bob: "lr" } }, groups: { later: ["bob"] } });
    const later = await everythingIn(node.store);
    const { previous, ...said } = JSON.parse((await site.cli("restore", "copy.db", "--json")).stdout);
    expect(said).toEqual({ revision: 4, mailboxes: 4, changes: 4 });
    expect(await memoryOf(node)).toEqual(saved.rows);
    expect(await everythingIn(node.store)).toEqual(saved);
    expect(statSync(previous).mode & 0o777).toBe(0o600);
    expect((await site.cli("restore", previous)).stdout).toMatch(/^Restored revision 5, with 5 mailboxes/);
    expect(await memoryOf(node)).toEqual(later.rows);
    expect((await fill(node, { mailboxes: { After: {} } })).revision).toBe(6);
  });

  test("a site whose rows are damaged is not backed up, and is mended by a restore", async () => {
    const { site, node } = await backedUp(newSite);
    const saved = await rowsOf(node.store);
    await node.close();
    if (site.url) await sql(site.url, "DELETE FROM mailrights.rows WHERE kind = 'member'");
    else execute(site.file, "DELETE FROM rows WHERE kind = 'member'");
    expect(await site.cli("backup", "bad.db")).toMatchObject({
      status: 3,
      stderr: expect.stringMatching(/is damaged/),
    });
    expect(readdirSync(site.dir).filter((name) => name.startsWith("bad"))).toEqual([]);
    expect((await site.cli("restore", "copy.db")).status).toBe(0);
    expect(await memoryOf(await site.node())).toEqual(saved);
  });
});

describe("restore verifies before it replaces", () => {
  const spoilers = [
    ["cut short", (file) => writeFileSync(file, readFileSync(file).subarray(0, 20_000)), /is damaged: .*malformed/],
    ["empty", (file) => writeFileSync(file, ""), /is damaged: the file is empty/],
    ["text", (file) => writeFileSync(file, "user.alice\talice\tlrs\n"), /not a database/],
    ["missing", (file) => rmSync(file), /There is no file/],
    [
      "one letter off in its rows",
      (file) => execute(file, "UPDATE rows SET value = 'auditor\tlw5' WHERE key = 'Finance'"),
      /rows do not match/,
    ],
    ["one letter off in its history", (file) => overwrite(file, "anyone\tp", "anyone\tr"), /history of revision 1 /],
    ["short of a revision", (file) => execute(file, "DELETE FROM changes WHERE revision = 2"), /lacks revision 2/],
    ["newer", (file) => execute(file, "PRAGMA user_version = 99"), /format 99, from a newer mailrights/],
    ["another program's", (file) => execute(file, "PRAGMA application_id = 7"), /another program's/],
  ];
  test.for(spoilers)("a backup that is %s", async ([, spoil, reason]) => {
    const { site, node, backup } = await backedUp(siteWith, 500);
    await fill(node, { mailboxes: { Later: {} } });
    const before = [await everythingIn(node.store), readdirSync(`${site.dir}/data`)];
    spoil(backup);
    expect(await site.cli("restore", backup)).toMatchObject({ status: 3, stderr: expect.stringMatching(reason) });
    expect([await everythingIn(node.store), readdirSync(`${site.dir}/data`)]).toEqual(before);
  });

  test("a backup with domains that this config would not serve", async () => {
    const { backup } = await backedUp(siteWith);
    const stderr = expect.stringMatching(/in the domain example.org. Set virtdomains/);
    expect(await siteWith().cli("restore", backup)).toMatchObject({ status: 2, stderr });
  });
});

describe("restore over a SQLite file", () => {
  test("that is corrupt sets it aside, and a running node opens the new one", async () => {
    const { site, node } = await backedUp(siteWith);
    const saved = await rowsOf(node.store);
    await fill(node, { mailboxes: { Later: {} } });
    writeFileSync(`${site.file}.junk`, "junk".repeat(4096));
    renameSync(`${site.file}.junk`, site.file);
    await expect(fill(node, { mailboxes: { Lost: {} } })).rejects.toThrow(/replaced without its -wal file/);
    rmSync(`${site.file}-wal`);
    const { previous } = JSON.parse((await site.cli("restore", "copy.db", "--json")).stdout);
    expect(readFileSync(previous, "utf8")).toBe("junk".repeat(4096));
    expect(await memoryOf(node)).toEqual(saved);
    await fill(node, { mailboxes: { After: {} } });
    expect(await memoryOf(await site.node())).toHaveLength(saved.length + 1);
  });

  test("that was deleted under a running node does not play its log into the new one", async () => {
    const { site, node } = await backedUp(siteWith);
    const saved = await rowsOf(node.store);
    await fill(node, { mailboxes: { Later: {} } });
    rmSync(site.file);
    await expect(fill(node, { mailboxes: { Lost: {} } })).rejects.toThrow(/is gone/);
    await expect(site.node()).rejects.toThrow(/its -wal file is still there/);
    expect((await site.cli("restore", "copy.db")).status).toBe(0);
    expect(await memoryOf(node)).toEqual(saved);
    expect(await memoryOf(await site.node())).toEqual(saved);
  });
});

describePostgres("moving a site", (newSite) => {
  test("from SQLite to PostgreSQL and back keeps its rows and history", async () => {
    const [first, middle, last] = [siteWith(DOMAINS), await newSite(DOMAINS), siteWith(DOMAINS)];
    const node = await first.node();
    await populate(node, 2500);
    const there = await middle.cli("restore", "--from", first.config);
    const stdout = "Restored revision 4, with 2504 mailboxes and 4 changes of history.\n";
    expect(there).toEqual({ status: 0, stdout, stderr: "" });
    const moved = await middle.node();
    expect(await everythingIn(moved.store)).toEqual(await everythingIn(node.store));
    await fill(moved, { mailboxes: { Later: {} } });
    expect((await last.cli("restore", "--from", middle.config)).status).toBe(0);
    expect(await everythingIn(await last.store())).toEqual(await everythingIn(moved.store));
    expect(existsSync(middle.file)).toBe(false);
  });

  test("says so when the old site changed meanwhile", async () => {
    const [old, fresh] = [siteWith(), await newSite()];
    const node = await old.node();
    let result;
    fresh.cli("restore", "--from", old.config).then((ended) => (result = ended));
    for (let i = 0; !result; i++) await fill(node, { mailboxes: { [`New${i}`]: {} } });
    expect(result).toMatchObject({ status: 1, stderr: expect.stringMatching(/changed after revision/) });
  });

  test("is refused from an empty site, from itself, and with no source or two", async () => {
    const [empty, full] = [await newSite(), siteWith()];
    await fill(await full.node(), { mailboxes: { Kept: {} } });
    for (const args of [["--from", empty.config], ["--from", full.config], [], ["x.db", "--from", empty.config]]) {
      const { status, stderr } = await full.cli("restore", ...args);
      expect(status).toBe(2);
      expect(stderr).not.toContain(DATABASE_PASSWORD);
    }
    expect(await rowsOf(await full.store())).toHaveLength(1);
  });
});
