// A populated database of each format that was ever written must open. After adding a migration, write its fixtures with
// WRITE_FIXTURES=1 npx vitest run test/store/formats.test.ts, and leave the older ones as they are.
import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { verify } from "../../src/store/backup/verify.js";
import { FORMAT_VERSION as POSTGRES_VERSION } from "../../src/store/postgres/schema.js";
import { FORMAT_VERSION as SQLITE_VERSION } from "../../src/store/sqlite/database.js";
import { sql } from "../support/postgres.js";
import { fill } from "../support/service.js";
import { DOMAINS, populate } from "./populate.js";
import { describePostgres, memoryOf, siteWith } from "./stores.js";

const fixture = (name) => fileURLToPath(new URL(`../fixtures/formats/${name}`, import.meta.url));
const upTo = (version) => Array.from({ length: version }, (_, i) => i + 1);
const isToWrite = (file) => process.env.WRITE_FIXTURES && !existsSync(file);

async function expectPopulated(site) {
  const [node, fresh] = [await site.node(), await siteWith(DOMAINS).node()];
  await populate(fresh);
  expect(await memoryOf(node)).toEqual(await memoryOf(fresh));
  expect(await node.store.edits(0, 4)).toEqual(await fresh.store.edits(0, 4));
  await fill(node, { mailboxes: { New: {} } });
  expect(await verify(node.store.dump(), "it")).toEqual({ revision: 5, mailboxes: 5, changes: 5 });
}

test.for(upTo(SQLITE_VERSION))("SQLite's format %i opens, and restores as a backup", async (version) => {
  const file = fixture(`sqlite-${version}.db`);
  if (isToWrite(file)) {
    const site = siteWith(DOMAINS);
    await populate(await site.node());
    await site.cli("backup", file);
  }
  const [opened, restored] = [siteWith(DOMAINS), siteWith(DOMAINS)];
  mkdirSync(`${opened.dir}/data`);
  copyFileSync(file, opened.file);
  await expectPopulated(opened);
  expect((await restored.cli("restore", file)).status).toBe(0);
  await expectPopulated(restored);
});

describePostgres("PostgreSQL's formats", (newSite, server) => {
  test.for(upTo(POSTGRES_VERSION))("format %i opens", async (version) => {
    const file = fixture(`postgres-${version}.sql`);
    if (isToWrite(file)) {
      const site = await newSite(DOMAINS);
      await populate(await site.node());
      writeFileSync(file, (await server().dump(site.url)).replace(/^(--.*|SET .*)?\n/gm, ""));
    }
    const site = await newSite(DOMAINS);
    await sql(site.url, readFileSync(file, "utf8"));
    await expectPopulated(site);
  });
});
