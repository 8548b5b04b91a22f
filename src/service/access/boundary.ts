// Where an actor's rights and roles stop, whatever the policy and the ACLs say.

import { Subject } from "../../engine/auth-info.js";
import { Acl } from "../../mailbox/acl.js";
import { isWithin, type MailboxName } from "../../mailbox/names.js";
import type { Mailbox } from "../../mailbox/tree.js";
import type { AuthState } from "./actor.js";
import type { Target } from "./target.js";

/** Whether the domain boundary lies between a user's or a group's domain and another. A site-wide name has none. */
export function crossesBoundary(config: { crossdomains: boolean }, home: string | undefined, domain: string): boolean {
  return home !== domain && home !== undefined && !config.crossdomains;
}

/** A role held by an actor with a domain holds in that domain alone, and `limits` may narrow it further. */
export function withinLimits({ domain, limits }: AuthState, target: Target): boolean {
  if (domain !== "" && domain !== target.domain) return false;
  if (!limits) return true;
  const { path } = target;
  return (
    limits.domains.some((each) => each === target.domain) ||
    limits.subtrees.some((root) => root.domain === target.domain && path !== undefined && isWithin(path, root.path))
  );
}

/** A user's limits narrow only their roles. A token is nothing but its roles, so beyond its limits it has no right. */
export function isBeyondToken(state: AuthState, mailbox: MailboxName): boolean {
  return state.actor.kind === "token" && !withinLimits(state, mailbox);
}

/** A token is no user, so `anyone` does not mean it, except where as an admin it could change that entry anyway. */
export function entriesFor({ actor }: AuthState, mailbox: Mailbox, isAdmin: boolean): Acl {
  return actor.kind === "token" && !isAdmin ? Acl.EMPTY : mailbox.acl;
}

const anonymous = new WeakMap<Subject, Subject>();

/** The anonymous user at the subject's address. Across the boundary, nobody gets more than their `p`. */
export function anonymousAt(subject: Subject): Subject {
  let stranger = anonymous.get(subject);
  if (!stranger) {
    stranger = new Subject({ peer_address: subject.info.peer_address, identities: [], groups: [] });
    anonymous.set(subject, stranger);
  }
  return stranger;
}
