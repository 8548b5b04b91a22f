import type { Memberships } from "../../mechs/mboxgroups.js";
import { openMechanism } from "../../mechs/open.js";
import { openAccounting } from "../accounting/open.js";
import type { Config } from "../config/schema.js";
import { openLogins } from "../login/open.js";
import { Acl, type Entry } from "../mailbox/acl.js";
import { Identifiers } from "../mailbox/identifiers.js";
import { MailboxNames } from "../mailbox/names.js";
import { RightsNotation } from "../mailbox/rights.js";
import { loadPlugin, passwordSourceOf } from "../policy/plugin.js";
import { MailrightsError, messageOf } from "../runtime/errors.js";
import type { Eventually } from "../runtime/eventually.js";
import type { Log } from "../runtime/log.js";
import { openStore } from "../store/open.js";
import { Authority } from "./authority/authority.js";
import { Standings } from "./authority/standings.js";
import { followFlushes, loadRulebook } from "./policy.js";
import type { Naming, Service } from "./service.js";
import { MembershipIndex } from "./state/memberships.js";
import { Replica } from "./state/replica.js";
import { Site } from "./state/site.js";
import { Writer } from "./state/writer.js";

/** The mechanism, and the site's names as it spells them. It needs no store. The caller closes the mechanism. */
export async function openNaming(
  config: Config,
  log: Log,
  memberships: Memberships = new MembershipIndex(),
): Promise<Naming & Pick<Service, "mechanism">> {
  requireDistinctPrefixes(config);
  const mechanism = await openMechanism(config, { memberships, log });
  const identifiers = new Identifiers(mechanism, config);
  const names = new MailboxNames(identifiers, config);
  return { config, mechanism, identifiers, names, notation: new RightsNotation(config.deleteright) };
}

export async function openService(config: Config, log: Log): Promise<Service> {
  const closers: (() => Eventually<unknown>)[] = [];
  const close = async (): Promise<void> => {
    for (const closer of closers.splice(0).reverse()) {
      try {
        await closer();
      } catch (error) {
        log.error({ error: messageOf(error) }, "did not close cleanly");
      }
    }
  };
  try {
    const memberships = new MembershipIndex();
    const naming = await openNaming(config, log, memberships);
    closers.push(() => naming.mechanism.close?.());
    const defaultAcl = defaultAclOf(naming);
    const plugin = await loadPlugin(config);
    const spell = (name: string): string | undefined => naming.identifiers.user(name);
    const spellPrincipal = naming.mechanism.spellPrincipal?.bind(naming.mechanism);
    const logins = await openLogins(config, { spell, spellPrincipal, plugin: passwordSourceOf(plugin), log });
    closers.push(() => logins.close());
    const standings = new Standings({ ...naming, logins });
    const rulebook = await loadRulebook({ ...naming, plugin, log });
    const accounting = await openAccounting(config, log);
    closers.push(() => accounting.close());

    const store = await openStore(config, log);
    closers.push(() => store.close());
    const site = new Site(naming.names, memberships);
    const replica = new Replica(store, site, log);
    await replica.start();
    followFlushes(replica, naming.mechanism);
    requireKnownDomains(config, site);
    const writer = new Writer(store, site, replica);
    closers.push(() => writer.idle());

    const authority = new Authority(rulebook, standings, replica, accounting);
    return { ...naming, log, logins, plugin, accounting, authority, defaultAcl, store, site, replica, writer, close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Otherwise one name in IMAP would stand for two mailboxes. */
function requireDistinctPrefixes({ file, userprefix, sharedprefix, altprefix, unixhierarchysep }: Config): void {
  const prefixes = [userprefix, sharedprefix, altprefix];
  const refuse = (mend: string): MailrightsError =>
    new MailrightsError("config", `${file}: userprefix, sharedprefix and altprefix ${mend}.`);
  if (new Set(prefixes).size < prefixes.length || prefixes.some((prefix) => prefix.toUpperCase() === "INBOX")) {
    throw refuse("must differ from each other, and from INBOX");
  }
  if (!unixhierarchysep && prefixes.some((prefix) => /[.^]/.test(prefix))) {
    throw refuse('cannot hold the separator ".", or "^"');
  }
}

function defaultAclOf({ config, identifiers, notation }: Naming): Acl {
  const entries = [...config.defaultacl.matchAll(/(\S+)\s+(\S+)/g)].map(([, written = "", letters = ""]): Entry => {
    const identifier = identifiers.spell(written);
    if (identifier !== undefined) return { identifier, rights: notation.parse(letters) };
    const mend = "Write a user's name, group:NAME, anyone or anonymous.";
    throw new MailrightsError("config", `${config.file}: defaultacl: "${written}" is not an identifier. ${mend}`);
  });
  return Acl.of(entries);
}

/** Under other domain options a stored mailbox could take another's name, and with it another owner. */
export function isKnownDomain(config: Config, domain: string): boolean {
  return domain === "" || (config.virtdomains && domain !== config.defaultdomain);
}

function requireKnownDomains(config: Config, site: Site): void {
  for (const domain of site.mailboxes.domains()) {
    if (isKnownDomain(config, domain)) continue;
    const [key, fault] = config.virtdomains ? ["defaultdomain", "it is now the default"] : ["virtdomains", "it is off"];
    throw new MailrightsError(
      "config",
      `${config.file}: ${key}: the site has mailboxes in the domain ${domain}, but ${fault}. ` +
        "Put the option back, or export the site with the old setting and import it into a new data_dir.",
    );
  }
}
