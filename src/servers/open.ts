import type { TargetOptions } from "../config/tables/sync.js";
import type { Naming } from "../mailbox/naming.js";
import type { MailServer } from "./contract.js";
import { CyrusServer } from "./cyrus/index.js";
import { DovecotServer } from "./dovecot/index.js";

interface Users {
  /** The users that the site knows. */
  known(): Iterable<string>;
  /** One who was there last time. Dovecot delays each login for a user that it lacks. */
  readonly likely: string | undefined;
}

/** Connects to the server of a `[sync.NAME]` table. */
export function openServer(site: Naming, options: TargetOptions, { known, likely }: Users): Promise<MailServer> {
  return options.server === "cyrus"
    ? CyrusServer.open(site, options)
    : DovecotServer.open(site, options, known, likely);
}
