// What callers may learn of themselves.

import type { Self } from "../../api/index.js";
import type { Resource } from "../../engine/lineage.js";
import { PERMISSIONS } from "../../mailbox/permissions.js";
import { andThen, type Eventually } from "../../runtime/eventually.js";
import {
  type Access,
  type Actor,
  read,
  readAfresh,
  readWithoutStore,
  type Service,
  WHOLE_SITE,
} from "../access/index.js";

/** Who the actor is and what they may do. It records no denial. */
export function describeSelf(service: Service, actor: Actor): Eventually<Self> {
  return read(service, actor, (access) => {
    const { groups, attributes = {} } = access.state.subject.info;
    return {
      kind: actor.kind,
      name: actor.name,
      domain: access.domain || null,
      groups,
      attributes,
      permissions: PERMISSIONS.filter((each) => access.anyScopeWith(each)),
      site_permissions: PERMISSIONS.filter((each) => access.can(each, WHOLE_SITE)),
    };
  });
}

/** An admin of a whole domain, or of the site, sees mailboxes under their full names. */
export function isAdministrator(service: Service, actor: Actor): Eventually<boolean> {
  return read(service, actor, (access) =>
    [access.domain, ...(access.state.limits?.domains ?? [])].some((domain) => access.can("MAILBOX_ADMIN", { domain })),
  );
}

/** Whether a listener's ACL lets a request in. It needs no store, so that a node without one still says how it is. */
export function mayRequest(service: Service, actor: Actor, resource: Resource, method: string): Eventually<boolean> {
  const asks = (access: Access): boolean => access.allows(resource, method);
  if (method === "GET" || actor.kind !== "user") return readWithoutStore(service, actor, asks);
  // The user may have joined a group on another node a moment ago.
  const atOnce = read(
    service,
    actor,
    (access) => access.decideResource(resource, method).outcome === "allowed" && asks(access),
  );
  return andThen(atOnce, (allowed) => allowed || readAfresh(service, actor, asks));
}
