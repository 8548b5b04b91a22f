import type { Config } from "../config/schema.js";
import type { Log } from "../runtime/log.js";
import type { Logins, PasswordSource } from "./contract.js";
import { PasswdFile } from "./passwd-file.js";
import type { Spell } from "./passwd-format.js";
import type { NamedSource } from "./passwords.js";
import { SiteLogins } from "./site-logins.js";

export interface LoginSite {
  readonly spell: Spell;
  /** The site plugin's credential check. */
  readonly plugin?: PasswordSource | undefined;
  readonly log: Log;
}

/** Opens every way to log in that the config names. */
export async function openLogins(config: Config, { spell, plugin, log }: LoginSite): Promise<Logins> {
  const { passwd_file } = config.login;
  const file = passwd_file === undefined ? undefined : new PasswdFile(passwd_file, spell, log);
  const sources: NamedSource[] = [];
  if (file) sources.push({ name: "passwd-file", source: file });
  if (plugin) sources.push({ name: "plugin", source: plugin });
  return new SiteLogins({ spell, file, sources, anonymous: config.allowanonymouslogin });
}
