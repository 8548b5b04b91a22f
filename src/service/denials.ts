import type { Denial } from "../accounting/contract.js";
import { type Eventually, eventually } from "../runtime/eventually.js";
import { type Actor, type Target, WHOLE_SITE } from "./authority/actor.js";
import { placeOf } from "./listing.js";
import { somewhereWith } from "./reach.js";
import type { Service } from "./service.js";

/** This node's latest denials, newest first, as far as both the place and the subject are the actor's to audit. */
export function recentDenials(service: Service, actor: Actor): Eventually<Denial[]> {
  const { accounting, authority, identifiers } = service;
  return eventually(() => {
    const standing = authority.standing(actor);
    authority.require(standing, "AUDIT_READ", somewhereWith(service, standing, "AUDIT_READ") ?? WHOLE_SITE);
    const audits = (target: Target): boolean => authority.permits(standing, "AUDIT_READ", target);
    /** Tokens and the system belong to the whole site. */
    const homeOf = (name: string): Target => ({ domain: identifiers.user(name) && identifiers.domainOfUser(name) });
    return accounting.recentDenials().flatMap((denial) => {
      const subject = denial.authInfo.identities[0]?.identity;
      const home = subject === undefined ? WHOLE_SITE : homeOf(subject);
      const place = /^(mailbox|service)(\/|$)/.test(denial.resource)
        ? { domain: undefined, ...placeOf(service, denial.resource) }
        : home;
      const isLocal = (target: Target): boolean => target.domain === place.domain || audits(target);
      if (!audits(place) || (subject !== undefined && !isLocal(home))) return [];
      return denial.askedBy === undefined || isLocal(homeOf(denial.askedBy))
        ? denial
        : { ...denial, askedBy: undefined };
    });
  });
}
