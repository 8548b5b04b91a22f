import { identitiesIn } from "../../engine/criteria.js";
import { GROUP, isGroup, positiveOf } from "../../mailbox/identifiers.js";
import { isWithin } from "../../mailbox/names.js";
import { WHOLE_SITE } from "../authority/actor.js";
import { managesGroups } from "../groups.js";
import type { Sight } from "../inquiry/sight.js";
import { placeOf } from "../listing.js";
import type { Service } from "../service.js";

/** A place outside the store that still names an identifier. */
export interface Leftover {
  readonly kind: "policy" | "config" | "login" | "directory";
  readonly message: string;
}

/** The directory is not asked, so that a name can be purged while it is down. */
export async function leftoversOf(service: Service, sight: Sight, identifier: string): Promise<Leftover[]> {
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
    ["policy", inPolicy(service, identifier)],
    ["config", inConfig],
    ["login", hasLogin ? [`The password file still has a login for ${identifier}. See "mailrights user".`] : []],
    ["directory", managesGroups(service) ? [] : [`Nothing is changed in ${mechanism.managedIn}.`]],
  ];
  // Files and rules are the whole site's business.
  const detailed = await sight.permits("AUDIT_READ", WHOLE_SITE);
  return found.flatMap(([kind, messages]) => {
    const vague = messages
      .slice(0, 1)
      .map(() => `The site's ${kind} may still name ${identifier}. Tell an admin of the site.`);
    return (detailed ? messages : vague).map((message) => ({ kind, message }));
  });
}

function inPolicy(service: Service, identifier: string): string[] {
  const { policy } = service.authority.rulebook;
  const inbox = isGroup(identifier) ? undefined : service.names.inboxOf(identifier);
  const messages = policy.dynamic ? ["A plugin supplies rules, which cannot be searched for the name."] : [];
  for (const [resource, acl] of policy.defined) {
    const place = /^(mailbox|service)\//.test(resource) ? placeOf(service, resource) : undefined;
    if (inbox && place?.path && (place.domain ?? inbox.domain) === inbox.domain && isWithin(place.path, inbox.path)) {
      messages.push(`The policy on ${resource} stays with that name, and does not follow the mailboxes.`);
    }
    for (const { criteria, origin = resource } of acl) {
      const named = identitiesIn(criteria).map((each) =>
        "Group" in each ? GROUP + each.Group : "Individual" in each && each.Individual,
      );
      if (named.includes(identifier))
        messages.push(`${origin} still names ${identifier}. Edit the map, and reload the policy.`);
    }
  }
  return messages;
}
