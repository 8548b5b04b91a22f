import { PERMISSIONS, type Permission } from "../policy/contract.js";
import { type Eventually, eventually } from "../runtime/eventually.js";
import { type Actor, type Standing, type Target, WHOLE_SITE } from "./authority/actor.js";
import type { Service } from "./service.js";
import { targetsOfInterest } from "./sign-in.js";

/** Some place at which the actor has a permission, if there is one. It is quiet. */
export function somewhereWith(service: Service, standing: Standing, permission: Permission): Target | undefined {
  const { authority, site } = service;
  const domains = Array.from(site.mailboxes.domains(), (domain) => ({ domain }));
  const permits = (target: Target): boolean => authority.permits(standing, permission, target);
  // Only a plugin's ACL or a predicate can open a domain that no map names.
  const { dynamic, predicates } = authority.rulebook.policy;
  return (
    targetsOfInterest(service, standing).find(permits) ??
    (dynamic || predicates.size > 0 ? domains.find(permits) : undefined)
  );
}

export interface Self {
  readonly kind: Actor["kind"];
  readonly name: string;
  /** Null in the default domain. */
  readonly domain: string | null;
  readonly groups: readonly string[];
  readonly attributes: Readonly<Record<string, readonly string[]>>;
  /** Those held in at least one domain or subtree. */
  readonly permissions: Permission[];
  /** Those held on the site as a whole. */
  readonly site_permissions: Permission[];
}

/** Who the actor is and what they may do. It records no denial. */
export function describeSelf(service: Service, actor: Actor): Eventually<Self> {
  return eventually(() => {
    const standing = service.authority.standing(actor);
    const { groups, attributes = {} } = standing.subject.info;
    return {
      kind: actor.kind,
      name: actor.name,
      domain: standing.domain || null,
      groups,
      attributes,
      permissions: PERMISSIONS.filter((each) => somewhereWith(service, standing, each)),
      site_permissions: PERMISSIONS.filter((each) => service.authority.permits(standing, each, WHOLE_SITE)),
    };
  });
}
