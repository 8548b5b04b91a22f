import type { AuthenticationEvent, AuthorizationEvent } from "./contract.js";

// A client chooses the name that it tries, and could fill the disk with it.
const LONGEST_IDENTITY = 1024;

/** KumoMTA's `Authentication` record. */
export function authenticationRecord({ attempted, success, authInfo }: AuthenticationEvent, time: number): object {
  return {
    type: "Authentication",
    timestamp: new Date(time).toISOString(),
    attempted_identity: {
      identity: attempted.identity.slice(0, LONGEST_IDENTITY).toWellFormed(),
      context: attempted.context,
    },
    success,
    auth_info: authInfoRecord(authInfo),
  };
}

/** KumoMTA's `Authorization` record. It knows only Allow and Deny, so unavailable is a Deny with an `error`. */
export function authorizationRecord(event: AuthorizationEvent, time: number): object {
  const { resource, privilege, decision, authInfo, askedBy } = event;
  const { rule } = decision;
  return {
    type: "Authorization",
    timestamp: new Date(time).toISOString(),
    target_resource: resource,
    privilege,
    access: decision.outcome === "allowed" ? "Allow" : "Deny",
    matching_resource: decision.resource ?? null,
    rule: rule ? { criteria: rule.criteria, privilege, access: rule.access, origin: rule.origin } : null,
    auth_info: authInfoRecord(authInfo),
    considered_resources: decision.considered,
    asked_by: askedBy,
    error: decision.outcome === "unavailable" ? (decision.error ?? "unavailable") : undefined,
  };
}

function authInfoRecord({ peer_address, identities, groups, attributes }: AuthorizationEvent["authInfo"]): object {
  return { peer_address: peer_address ?? null, identities, groups, attributes };
}
