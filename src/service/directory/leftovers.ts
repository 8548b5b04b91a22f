import type { Leftover } from "../../api/index.js";
import { identitiesIn } from "../../engine/criteria.js";
import { identifierIn, isGroup } from "../../mailbox/groups.js";
import { type Identifier, positiveOf } from "../../mailbox/identifier.js";
import { isWithin } from "../../mailbox/names.js";
import { type Access, scopeOf, WHOLE_SITE } from "../access/index.js";
import { managesGroups } from "../state/index.js";

/** What still names an identifier outside the store. The directory is not asked, so a name can be purged while it is down. */
export function leftoversOf(access: Access, identifier: Identifier): Leftover[] {
  const { service } = access;
  const { config, identifiers, logins, mechanism } = service;
  const options = {
    admins: config.admins,
    proxyservers: config.proxyservers,
    defaultacl: service.defaultAcl.entries.map((entry) => positiveOf(entry.identifier)),
    "postfix.addresses": Object.values(config.postfix?.addresses ?? {}).flatMap(
      (mailbox) => service.names.tryParse(mailbox)?.owner ?? [],
    ),
  };
  const inConfig = Object.entries(options)
    .filter(([, listed]) => listed.some((written) => identifiers.spell(written) === identifier))
    .map(([option]) => `${option} in ${config.file} still names ${identifier}. Edit it, and restart the server.`);
  const hasLogin = logins.localUsers().includes(identifier);
  const found: [Leftover["kind"], string[]][] = [
    ["policy", inPolicy(access, identifier)],
    ["config", inConfig],
    ["login", hasLogin ? [`The password file still has a login for ${identifier}. See "mailrights user".`] : []],
    ["directory", managesGroups(service) ? [] : [`Nothing is changed in ${mechanism.managedIn}.`]],
  ];
  // Files and rules are the whole site's business.
  const detailed = access.can("AUDIT_READ", WHOLE_SITE);
  return found.flatMap(([kind, messages]) => {
    const vague = messages
      .slice(0, 1)
      .map(() => `The site's ${kind} may still name ${identifier}. Tell an admin of the site.`);
    return (detailed ? messages : vague).map((message) => ({ kind, message }));
  });
}

function inPolicy({ service, policy }: Access, identifier: Identifier): string[] {
  const inbox = isGroup(identifier) ? undefined : service.names.inboxOf(identifier);
  const messages = policy.dynamic ? ["A plugin supplies rules, which cannot be searched for the name."] : [];
  for (const [resource, acl] of policy.defined) {
    const { domain = inbox?.domain, path } = /^(mailbox|service)\//.test(resource)
      ? scopeOf(service, resource)
      : WHOLE_SITE;
    if (inbox && path && domain === inbox.domain && isWithin(path, inbox.path)) {
      messages.push(`The policy on ${resource} stays with that name, and does not follow the mailboxes.`);
    }
    for (const { criteria, origin = resource } of acl) {
      if (identitiesIn(criteria).map(identifierIn).includes(identifier))
        messages.push(`${origin} still names ${identifier}. Edit the map, and reload the policy.`);
    }
  }
  return messages;
}
