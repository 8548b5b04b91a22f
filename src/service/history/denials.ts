import type { Answer } from "../../api/index.js";
import { ANONYMOUS } from "../../mailbox/identifier.js";
import type { Eventually } from "../../runtime/eventually.js";
import { type Actor, read, type Service, scopeOf, type Target } from "../access/index.js";

/** This node's latest denials, newest first, as far as both the resource and the subject are the actor's to audit. */
export function recentDenials(service: Service, actor: Actor): Eventually<Answer<"GET /api/v1/denials">> {
  const { config, identifiers } = service;
  // Tokens and the system belong to the whole site.
  const homeOf = (name = ""): Target => ({ domain: identifiers.user(name) && identifiers.domainOfUser(name) });
  return read(service, actor, (access) => {
    access.requireSomewhere("AUDIT_READ");
    const denials = access.service.accounting
      .recentDenials()
      .flatMap(({ time, authInfo, askedBy, resource, privilege, decision }) => {
        const subject = authInfo.identities[0]?.identity;
        const scope = /^(mailbox|service)(\/|$)/.test(resource) ? scopeOf(service, resource) : homeOf(subject);
        const mayName = (name: string): boolean =>
          homeOf(name).domain === scope.domain || access.can("AUDIT_READ", homeOf(name));
        if (!access.can("AUDIT_READ", scope) || (subject !== undefined && !mayName(subject))) return [];
        return {
          time: new Date(time).toISOString(),
          subject: subject ?? ANONYMOUS,
          ip: authInfo.peer_address ?? null,
          asked_by: askedBy !== undefined && mayName(askedBy) ? askedBy : null,
          resource,
          mailbox:
            resource.startsWith("mailbox/") && scope.path ? service.names.join(scope.domain ?? "", scope.path) : null,
          privilege,
          outcome: decision.outcome === "unavailable" ? decision.outcome : ("denied" as const),
          matching_resource: decision.resource ?? null,
          rule: decision.rule?.origin ?? null,
        };
      });
    return { recorded: config.accounting?.log_authz_deny ?? false, denials };
  });
}
