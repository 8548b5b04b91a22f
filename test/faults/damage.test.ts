// A database that cannot be trusted is refused with the reason, and left as it is.
import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Database } from "../../src/store/sqlite/library.js";
import { DOMAINS, populate } from "../store/populate.js";
import { describePostgres, memoryOf, siteWith } from "../store/stores.js";
import { DATABASE_PASSWORD, sql } from "../support/postgres.js";
import { until } from "../support/processes.js";
import { fill } from "../support/service.js";
import { LONG_TEST, rounds, seeded } from "./rounds.js";

async function populated(newSite) {
  const site = await newSite({ ...DOMAINS, imap: { listen: "127.0.0.1:0" } });
  const node = await site.node();
  await populate(node, 300);
  const rows = await memoryOf(node);
  await node.close();
  return { ...site, rows };
}

const execute = (statement) => (file) => new Database(file).exec(statement).close();
const rewrite = (alter) => (file) => writeFileSync(file, alter(readFileSync(file)));

const IN_THE_ROWS = [
  ["lost a negative entry", "UPDATE rows SET value = replace(value, '-bob', '-bop')", /rows do not match the checksum/],
  ["lost a row", "DELETE FROM rows WHERE key = 'carol'", /rows do not match the checksum of revision 4/],
  ["an ACL that is none", "UPDATE rows SET value = 'junk' WHERE key = 'Finance'", /damaged: the row "mailbox Finance"/],
  ["an unknown kind of row", "UPDATE rows SET kind = 'junk' WHERE kind = 'token'", /damaged: the row "junk sample 1"/],
  ["lost its newest change", "DELETE FROM changes WHERE revision = 4", /checksum of revision 3/],
];

describe("a SQLite database", () => {
  test.for([
    ["been cut short", rewrite((bytes) => bytes.subarray(0, 3 * 4096)), /is damaged: .*malformed/],
    ["been emptied", rewrite(() => ""), /is damaged: the file is empty/],
    ["lost its header", rewrite((bytes) => bytes.fill(7, 0, 100)), /is damaged: file is not a database/],
    ["lost its last page", rewrite((bytes) => bytes.fill(0, bytes.length - 4096)), /is damaged/],
    ["lost a table", execute("DROP TABLE edits"), /is damaged: no such table: edits/],
    ["a newer format", execute("PRAGMA user_version = 99"), /format 99, from a newer mailrights.*Upgrade/],
    ["another program's mark", execute("PRAGMA application_id = 0"), /another program's database/],
    ...IN_THE_ROWS.map(([what, statement, reason]) => [what, execute(statement), reason]),
  ])("that has %s is refused", async ([, spoil, reason]) => {
    const site = await populated(siteWith);
    spoil(site.file);
    const before = readFileSync(site.file);
    expect(await site.cli("serve")).toMatchObject({ status: 3, stderr: expect.stringMatching(reason) });
    expect(readFileSync(site.file).equals(before)).toBe(true);
  });

  test("with one bit flipped is refused, or gives the same site", LONG_TEST, async () => {
    const site = await populated(siteWith);
    const sound = readFileSync(site.file);
    const random = seeded();
    let refused = 0;
    for (let round = 0; round < rounds(100, 5000); round++) {
      const bytes = Buffer.from(sound);
      // Every fourth falls in the header or the schema.
      bytes[Math.floor(random() * (round % 4 ? bytes.length : 4096))] ^= 1 << Math.floor(random() * 8);
      writeFileSync(site.file, bytes);
      const node = await site.node().catch((error) => {
        expect(error).toMatchObject({ code: "unavailable" });
        refused++;
      });
      if (node) expect(await memoryOf(node)).toEqual(site.rows);
      await node?.close();
      expect(readFileSync(site.file).equals(bytes)).toBe(true);
    }
    expect(refused).toBeGreaterThan(10);
  });

  test("that a newer release migrates under a running node stops it", async () => {
    const site = await populated(siteWith);
    const node = await site.node();
    execute("PRAGMA user_version = 99")(site.file);
    await expect(fill(node, { mailboxes: { New: {} } })).rejects.toThrow(/from a newer mailrights/);
    expect(() => node.replica.requireCurrent()).toThrow(/from a newer mailrights/);
  });
});

describePostgres("a PostgreSQL database", (newSite, server) => {
  test.for([
    ["a newer format", "UPDATE format SET version = 99", /format 99, from a newer mailrights.*Upgrade/],
    ["another program's tables", "DROP TABLE format", /another program's tables/],
    ["lost a table", "DROP TABLE rows", /"mailrights.rows" does not exist/],
    ...IN_THE_ROWS,
  ])("that has %s is refused", async ([, statement, reason]) => {
    const site = await populated(newSite);
    await sql(site.url, `SET search_path = mailrights; ${statement}`);
    const before = await server().dump(site.url);
    const { status, stderr } = await site.cli("serve");
    expect([status, stderr]).toEqual([3, expect.stringMatching(reason)]);
    expect(stderr).not.toContain(DATABASE_PASSWORD);
    expect(await server().dump(site.url)).toBe(before);
  });

  test("that a newer release migrates under a running node stops it", async () => {
    const site = await newSite({ database_max_staleness: "1s" });
    const node = await site.node();
    await sql(site.url, "UPDATE mailrights.format SET version = 99");
    await expect(fill(node, { mailboxes: { New: {} } })).rejects.toThrow(/from a newer mailrights/);
    const refusal = await until(() =>
      Promise.resolve()
        .then(() => memoryOf(node))
        .then(() => false, String),
    );
    expect(refusal).toMatch(/from a newer mailrights/);
  });

  test("in another encoding is refused", async () => {
    const database_url = await server().database("ENCODING 'LATIN1' TEMPLATE template0");
    await expect(siteWith({ database_url }).node()).rejects.toThrow(/has the encoding LATIN1/);
  });

  test("that cannot be reached, or whose URL is wrong, is named without its password", async () => {
    const url = await server().database();
    const cases = [
      [`${url}x`, 3, /database "site\d+x" does not exist/],
      [url.replace("mailrights:", "nobody:"), 3, /role "nobody" does not exist/],
      [`${url}?sslmode=verify-full`, 3, /does not support SSL/],
      [`${url}?sslrootcert=/no/such.pem`, 2, /database_url: cannot read \/no\/such.pem/],
      [url.replace("postgres:", "mysql:"), 2, /database_url.*postgres:\/\//],
      ...["/", "#", "?"].map((mark) => [url.replace(":s3cret", `:12${mark}s3cret`), 2, /percent-encoded/]),
    ];
    for (const [database_url, status, reason] of cases) {
      const result = await siteWith({ database_url, log_level: "debug" }).cli("serve");
      expect(result).toMatchObject({ status, stderr: expect.stringMatching(reason) });
      expect(result.stderr).not.toContain("s3cret");
    }
  });
});
