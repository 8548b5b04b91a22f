// Runs a suite once for each store.
import { afterAll, beforeAll, describe, onTestFinished } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { eventually } from "../../src/runtime/eventually.js";
import { silentLog } from "../../src/runtime/log.js";
import { openStore } from "../../src/store/open.js";
import { makeSite } from "../support/mailrights.js";
import { describeWith } from "../support/needs.js";
import { POSTGRES, startPostgres } from "../support/postgres.js";
import { openFolder } from "../support/service.js";

/** A site's folder for one test. `store()` and `node()` each open it as one more process would. */
export function siteWith(options = {}) {
  const site = makeSite({ users: ["alice", "bob"], options: { defaultacl: "", ...options } });
  const opened = [];
  const kept = (each) => opened[opened.push(each) - 1];
  onTestFinished(async () => {
    await Promise.all(opened.map((each) => each.close()));
    site.remove();
  });
  return {
    ...site,
    url: options.database_url,
    file: `${site.dir}/data/mailrights.db`,
    store: async () => kept(await openStore(loadConfig(site.config), silentLog)),
    node: async () => kept(await openFolder(site)),
  };
}

/** The suite gets `newSite(options)`, and a function that gives the server. */
export function describePostgres(title, suite) {
  describeWith(title, POSTGRES, () => {
    let postgres;
    beforeAll(async () => {
      postgres = await startPostgres();
    });
    afterAll(() => postgres?.stop());
    suite(
      async (options) => siteWith({ database_url: await postgres.database(), ...options }),
      () => postgres,
    );
  });
}

export function describeEachStore(title, suite) {
  describe(`${title}, on SQLite`, () => suite(async (options) => siteWith(options)));
  describePostgres(`${title}, on PostgreSQL`, suite);
}

const sorted = (rows) => rows.map(({ kind, scope, key, value }) => JSON.stringify([kind, scope, key, value])).sort();

export async function rowsOf(store) {
  const rows = [];
  await store.snapshot((row) => rows.push(row));
  return sorted(rows);
}

/** What a read on the node would see now. */
export function memoryOf({ replica, site }) {
  return eventually(() => {
    replica.requireCurrent();
    return sorted([...site.keys()].map((row) => ({ ...row, value: site.read(row) })));
  });
}

/** The rows, the history and its edits. */
export async function everythingIn(store) {
  const { revision } = await store.confirm();
  const changes = await store.changes({ limit: 1e6 });
  return {
    rows: await rowsOf(store),
    changes,
    edits: await store.edits((changes.at(-1)?.revision ?? 1) - 1, revision),
  };
}
