import { accessSync, constants, existsSync, statSync } from "node:fs";
import { dirname } from "node:path";
import type { Config } from "../config/schema.js";
import { badConfig, messageOf } from "../runtime/errors.js";
import type { Log } from "../runtime/log.js";
import type { Accounting } from "./contract.js";

const off: Accounting = {
  recordsAllowed: false,
  recordsDenied: false,
  authentication() {},
  authorization() {},
  recentDenials: () => [],
  dropped: 0,
  async close() {},
};

/** Nothing is created until there is a record to write. */
export async function openAccounting({ accounting }: Config, log: Log): Promise<Accounting> {
  if (!accounting) return off;
  checkWritable(accounting.log_dir);
  const { Recorder } = await import("./recorder.js");
  return new Recorder(accounting, log);
}

/** A folder that can never be written to is a mistake in the config, and is better found at the start. */
function checkWritable(folder: string): void {
  let nearest = folder;
  while (!existsSync(nearest) && nearest !== dirname(nearest)) nearest = dirname(nearest);
  try {
    if (!statSync(nearest).isDirectory()) throw new Error(`${nearest} is not a folder`);
    accessSync(nearest, constants.W_OK | constants.X_OK);
  } catch (cause) {
    throw badConfig(`accounting.log_dir: cannot write in ${folder}: ${messageOf(cause)}.`, {
      cause,
    });
  }
}
