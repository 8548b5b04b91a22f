import type { TargetOptions } from "../config/tables/sync.js";
import type { Naming } from "../mailbox/naming.js";
import type { MailServer, Snippet } from "./contract.js";
import { CyrusServer } from "./cyrus/index.js";
import { DovecotServer, setupOfDovecot } from "./dovecot/index.js";
import { parseImapUrl } from "./imap/index.js";

interface Users {
  /** The users that the site knows. */
  known(): Iterable<string>;
  /** One who was there last time. Dovecot delays each login for a user that it lacks. */
  readonly likely: string | undefined;
}

/** What the server of a `[sync.NAME]` table has to be told. */
export async function setupOf(options: TargetOptions): Promise<Snippet[]> {
  if (options.server === "dovecot") return setupOfDovecot(options);
  const lines = [`admins: ${parseImapUrl(options.url ?? "").user}`];
  return [{ version: "Cyrus 3", file: "imapd.conf, beside any admins that it has", lines }];
}

/** Connects to the server of a `[sync.NAME]` table. */
export function openServer(site: Naming, options: TargetOptions, { known, likely }: Users): Promise<MailServer> {
  return options.server === "cyrus"
    ? CyrusServer.open(site, options)
    : DovecotServer.open(site, options, known, likely);
}
