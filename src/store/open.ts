import { join } from "node:path";
import type { Config } from "../config/schema.js";
import type { Log } from "../runtime/log.js";
import type { Store } from "./contract.js";
import { SqliteStore } from "./sqlite/store.js";

export async function openStore(config: Config, log: Log): Promise<Store> {
  const file = join(config.data_dir, "mailrights.db");
  log.debug({ file }, "opening the store");
  return new SqliteStore(file);
}
