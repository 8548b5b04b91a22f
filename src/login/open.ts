import type { Config } from "../config/schema.js";
import type { SourceName } from "../config/tables/login.js";
import { badConfig } from "../runtime/errors.js";
import type { Log } from "../runtime/log.js";
import type { Logins, PasswordSource } from "./contract.js";
import type { Kerberos } from "./gss/kerberos.js";
import type { CodeFlow } from "./oidc/code-flow.js";
import { PasswdFile } from "./passwd-file.js";
import type { Spell } from "./passwd-format.js";
import type { NamedSource } from "./passwords.js";
import { saslauthd } from "./saslauthd.js";
import { SiteLogins } from "./site-logins.js";

export interface LoginSite {
  readonly spell: Spell;
  /** The mechanism's own `spellPrincipal`, if it has one. */
  readonly spellPrincipal?: Spell | undefined;
  /** The site plugin's credential check. */
  readonly plugin?: PasswordSource | undefined;
  readonly log: Log;
}

/** Opens every way to log in that the config names. No server is contacted until someone logs in. */
export async function openLogins(config: Config, site: LoginSite): Promise<Logins> {
  const { spell, log } = site;
  const { passwd_file, certificate_name } = config.login;
  const file = passwd_file === undefined ? undefined : new PasswdFile(passwd_file, spell, log);
  return new SiteLogins({
    spell,
    file,
    sources: await openSources(config, site, file),
    oidc: config.oidc && new (await import("./oidc/verifier.js")).OidcVerifier(config.oidc, log),
    kerberos: await openKeytab(config, site),
    certificateName: certificate_name,
    anonymous: config.allowanonymouslogin,
    log,
  });
}

async function openSources(config: Config, { plugin, log }: LoginSite, file?: PasswdFile): Promise<NamedSource[]> {
  const { sources, saslauthd_socket: socket, saslauthd_service: service, saslauthd_timeout: timeout } = config.login;
  const configured: Record<SourceName, PasswordSource | undefined> = {
    "passwd-file": file,
    plugin,
    // A directory that supplies groups does not check passwords unless it is asked to.
    ldap: sources?.includes("ldap") ? await (await import("./ldap-bind.js")).ldapBind(config, log) : undefined,
    saslauthd: socket === undefined ? undefined : saslauthd({ socket, service, timeout }),
  };
  const names = sources ?? (Object.keys(configured) as SourceName[]).filter((name) => configured[name]);
  return names.map((name) => {
    const source = configured[name];
    if (source) return { name, source };
    throw badConfig(`${config.file}: login.sources has "${name}", but no ${name} checks passwords.`);
  });
}

async function openKeytab(config: Config, { spellPrincipal, log }: LoginSite): Promise<Kerberos | undefined> {
  const { keytab, kerberos_realms: domains } = config.login;
  if (keytab === undefined) return undefined;
  // Plain spelling would take the principal alice.admin for alice/admin.
  if (
    !spellPrincipal &&
    (config.auth_mech === "krb5" || (config.auth_mech === "pts" && config.pts_module === "afskrb"))
  ) {
    throw new TypeError("Kerberos logins under this auth_mech need the mechanism's spellPrincipal.");
  }
  const { openKerberos } = await import("./gss/kerberos.js");
  return openKerberos(keytab, { domains, spellPrincipal }, log);
}

/** A browser's way to log in at the OIDC provider. */
export async function openCodeFlow(...args: ConstructorParameters<typeof CodeFlow>): Promise<CodeFlow> {
  return new (await import("./oidc/code-flow.js")).CodeFlow(...args);
}
