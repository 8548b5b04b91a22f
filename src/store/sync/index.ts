import type { Config } from "../../config/schema.js";
import type { Log } from "../../runtime/log.js";
import type { TargetState } from "./contract.js";
import { TargetFiles } from "./files.js";

export type { TargetState };

export async function openTargetState(config: Config, log: Log, target: string): Promise<TargetState> {
  const { database_url: url, database_timeout: timeout, database_max_staleness: staleness } = config;
  const files = new TargetFiles(config.data_dir, target);
  return url === undefined
    ? files
    : new (await import("./rows.js")).TargetRows({ url, timeout, staleness, log }, target, files);
}
