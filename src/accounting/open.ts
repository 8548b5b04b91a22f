import type { Config } from "../config/schema.js";
import { MailrightsError } from "../runtime/errors.js";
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

export async function openAccounting(config: Config, _log: Log): Promise<Accounting> {
  if (config.accounting) throw new MailrightsError("config", "[accounting] is not supported.");
  return off;
}
