import { type Mechanism, openMechanism } from "../../../mechs/index.js";
import type { Config } from "../../config/schema.js";
import { MailboxNames } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import { RightsNotation } from "../../mailbox/rights.js";
import { Identifiers } from "../../mailbox/spelling.js";
import { badConfig, type MailrightsError } from "../../runtime/errors.js";
import type { Log } from "../../runtime/log.js";
import { MembershipIndex } from "./memberships.js";

/** The mechanism, and the site's names as it spells them. It needs no store. The caller closes the mechanism. */
export async function openNaming(
  config: Config,
  log: Log,
  memberships = new MembershipIndex(),
): Promise<Naming & { readonly mechanism: Mechanism }> {
  requireDistinctPrefixes(config);
  const mechanism = await openMechanism(config, { memberships, log });
  const identifiers = new Identifiers(mechanism, config);
  const names = new MailboxNames(identifiers, config);
  return { config, mechanism, identifiers, names, notation: new RightsNotation(config.deleteright) };
}

/** Whether groups are kept in the site's own store, and so can be changed here. */
export function managesGroups({ config }: Naming): boolean {
  return config.auth_mech === "mboxgroups";
}

/** Under other domain options a stored mailbox could take another's name, and with it another owner. */
export function isKnownDomain(config: Config, domain: string): boolean {
  return domain === "" || (config.virtdomains && domain !== config.defaultdomain);
}

/** Otherwise one name in IMAP would stand for two mailboxes. */
function requireDistinctPrefixes({ file, userprefix, sharedprefix, altprefix, unixhierarchysep }: Config): void {
  const prefixes = [userprefix, sharedprefix, altprefix];
  const refuse = (mend: string): MailrightsError =>
    badConfig(`${file}: userprefix, sharedprefix and altprefix ${mend}.`);
  if (new Set(prefixes).size < prefixes.length || prefixes.some((prefix) => prefix.toUpperCase() === "INBOX")) {
    throw refuse("must differ from each other, and from INBOX");
  }
  if (!unixhierarchysep && prefixes.some((prefix) => /[.^]/.test(prefix))) {
    throw refuse('cannot hold the separator ".", or "^"');
  }
}
