// How answers show where a holder's rights come from.

import type { Held } from "../../api/index.js";
import { type Doubts, Subject } from "../../engine/auth-info.js";
import type { Acl } from "../../mailbox/acl.js";
import { groupIdentifier, groupName, isGroup, isUser } from "../../mailbox/groups.js";
import { ANONYMOUS, ANYONE, asSpelt, type Identifier, isNegative } from "../../mailbox/identifier.js";
import type { Naming } from "../../mailbox/naming.js";
import { plainLetters, type Rights } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import type { Access, Parts } from "../access/index.js";

export const ACL_ALONE =
  "This is what the ACL says. Members of groups, admins and the site's policy take the RIGHTS_QUERY permission to see.";

/** False if the mechanism knows no such user, who then has only what a stranger of that name would. */
export function isKnown({ state }: Access): boolean {
  return state.user === undefined || state.record !== undefined;
}

export function showHeld({ notation }: Naming, rights: Rights, anywhere: Rights): Omit<Held, "through"> {
  return { rights: notation.format(rights), from_some_networks: plainLetters(anywhere & ~rights) };
}

/** A sort key: users first, then groups, then the rest. */
export function orderOf(holder: string): string {
  return (isUser(holder) ? "0" : isGroup(holder) ? "1" : holder === ANYONE ? "2" : "3") + holder;
}

/** What a mailbox's ACL says of one holder. It uses no membership and no policy, so it gives none away. */
export function rightsByAcl({ projection }: Parts, holder: Identifier, { acl, owner }: Mailbox): Rights {
  const identities = holder === ANONYMOUS ? [] : [{ identity: isUser(holder) ? holder : ANYONE, context: "question" }];
  return projection.rights(
    acl,
    owner,
    false,
    new Subject({ identities, groups: isGroup(holder) ? [groupName(holder)] : [] }),
  );
}

/** The identifiers of an ACL's entries, by whom they apply to. A grant in an outdated spelling applies to nobody. */
export function entriesBySubject({ identifiers }: Naming, acl: Acl): Map<Identifier, Identifier[]> {
  const bySubject = new Map<Identifier, Identifier[]>();
  for (const { identifier } of acl.entries) {
    const subject = isNegative(identifier) ? identifiers.subjectOf(identifier) : identifier;
    bySubject.set(subject, [...(bySubject.get(subject) ?? []), identifier]);
  }
  return bySubject;
}

/** Says in short where each holder's rights on a mailbox come from. */
export function sourcesOn(
  access: Access,
  mailbox: Mailbox,
): (holder: Identifier, subject: Access, rights: Rights) => string[] {
  const bySubject = entriesBySubject(access.service, mailbox.acl);
  const named = new Set([...bySubject.keys()].filter(isGroup).map(groupName));
  return (holder, subject, rights) => {
    const readable = (group: Identifier): boolean =>
      group === holder || holder === access.user || access.canReadGroup(group);
    const { groups: own, doubts } = subject.state.subject;
    const groups = [...own].filter((group) => named.has(group)).map(groupIdentifier);
    const isAdmin = subject.can("MAILBOX_ADMIN", mailbox);
    const byAcl = access.service.projection.rights(mailbox.acl, mailbox.owner, isAdmin, subject.state.subject);
    const { bar } = subject.state;
    const sources: string[] = bar ? [`(${bar.kind})`] : [];
    if (holder === mailbox.owner) sources.push("(owner)");
    if (isAdmin) sources.push("(admin)");
    const sure = new Set([holder, ...groups.filter(readable), ANYONE]);
    for (const each of sure) sources.push(...(bySubject.get(each) ?? []));
    for (const each of doubts ? new Set(doubtedNames(doubts).filter(readable)) : []) {
      if (!sure.has(each)) sources.push(...(bySubject.get(each)?.filter(isNegative) ?? []));
    }
    if (rights !== byAcl && !bar) sources.push(subject.isForeign(mailbox) ? "(domain)" : "(policy)");
    return sources;
  };
}

function doubtedNames({ identities = [], groups = [] }: Doubts): Identifier[] {
  return [...identities.map(asSpelt), ...(groups === "any" ? [] : groups.map(groupIdentifier))];
}
