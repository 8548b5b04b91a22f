import { join } from "node:path";
import type { Config } from "../config/schema.js";
import type { Log } from "../runtime/log.js";
import type { Store } from "./contract.js";

export function sqliteFileOf(config: Config): string {
  return join(config.data_dir, "mailrights.db");
}

export async function openStore(config: Config, log: Log): Promise<Store> {
  const { database_url: url, database_timeout: timeout, database_max_staleness: staleness } = config;
  const store =
    url === undefined
      ? new (await import("./sqlite/store.js")).SqliteStore(sqliteFileOf(config), { timeout, log })
      : await (await import("./postgres/store.js")).PostgresStore.open({ url, timeout, staleness, log });
  log.debug({ store: store.place }, "opened the store");
  return store;
}
