import { runRules } from "../../engine/compile.js";
import type { Acl } from "../../mailbox/acl.js";
import { ANYONE, GROUP, positiveOf } from "../../mailbox/identifiers.js";
import { ADMIN_RIGHTS } from "../../mailbox/projection.js";
import type { Rights } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import type { Standing } from "../authority/actor.js";
import { targetOf } from "../groups.js";
import type { Service } from "../service.js";
import type { Sight } from "./sight.js";

/** The identifiers of an ACL's entries, by whom they apply to. A grant in an outdated spelling applies to nobody. */
export function entriesBySubject({ identifiers }: Service, acl: Acl): Map<string, string[]> {
  const bySubject = new Map<string, string[]>();
  for (const { identifier } of acl.entries) {
    const positive = positiveOf(identifier);
    const subject = positive === identifier ? identifier : (identifiers.spell(positive) ?? positive);
    bySubject.set(subject, [...(bySubject.get(subject) ?? []), identifier]);
  }
  return bySubject;
}

/** Says in short where each holder's rights on a mailbox come from. Its result belongs inside `eventually`. */
export function sourcesOn(
  service: Service,
  { standing: asking }: Sight,
  mailbox: Mailbox,
): (holder: string, standing: Standing, rights: Rights) => string[] {
  const { authority } = service;
  const { projection } = authority.rulebook;
  const bySubject = entriesBySubject(service, mailbox.acl);
  return (holder, standing, rights) => {
    const readable = (group: string): boolean =>
      group === holder || holder === asking.user || authority.permits(asking, "GROUP_READ", targetOf(service, group));
    const groups = [...standing.subject.groups].map((group) => GROUP + group).filter((group) => bySubject.has(group));
    const [isOwner, isAdmin] = [holder === mailbox.owner, authority.permits(standing, "MAILBOX_ADMIN", mailbox)];
    const implicit = (isOwner ? projection.ownerRights : 0) | (isAdmin ? ADMIN_RIGHTS : 0);
    const byAcl = runRules(projection.entryRules(mailbox.acl), standing.subject, 0) | implicit;
    const otherwise = authority.rulebook.isForeign(standing, mailbox, isAdmin) ? "(domain)" : "(policy)";
    return [
      ...(isOwner ? ["(owner)"] : []),
      ...(isAdmin ? ["(admin)"] : []),
      ...[...new Set([holder, ...groups.filter(readable), ANYONE])].flatMap((subject) => bySubject.get(subject) ?? []),
      ...(rights === byAcl ? [] : [otherwise]),
    ];
  };
}
