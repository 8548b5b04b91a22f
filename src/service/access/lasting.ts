// How long someone keeps what they hold, if nothing is changed.

import { expandGroups } from "../../../mechs/index.js";
import { type Grant, grantOf, NEVER } from "../../mailbox/ends.js";
import { groupIdentifier, groupName, isGroup } from "../../mailbox/groups.js";
import { asSpelt, type Identifier } from "../../mailbox/identifier.js";
import { ADMIN, type Rights } from "../../mailbox/rights.js";
import { type Mailbox, withAcl } from "../../mailbox/tree.js";
import { managesGroups } from "../state/index.js";
import type { Access } from "./access.js";
import type { Parts } from "./parts.js";
import { supposing } from "./subjects.js";

/** The ends of the memberships that put the subject in their groups. */
function membershipEnds({ service, state, user }: Access): number[] {
  const { site } = service;
  if (site.nextEnd === NEVER || user === undefined || !managesGroups(service)) return [];
  return [user, ...(state.record?.groups.map(groupIdentifier) ?? [])]
    .flatMap((member) => Array.from(site.memberships.groupsOf(member), (group) => site.endOf(group, member)))
    .filter((until) => until !== NEVER);
}

/** The subject at each of these times, and whenever they leave a group, in order. */
function* later(subject: Access, times: readonly number[]): Generator<[time: number, subject: Access]> {
  const { site } = subject.service;
  const leaving = membershipEnds(subject);
  for (const time of [...new Set([...times, ...leaving])].sort((a, b) => a - b)) {
    const groupsOf = (member: string): string[] =>
      [...site.memberships.groupsOf(asSpelt(member))].filter((group) => site.endOf(group, member) > time);
    const hasLeft = leaving.some((until) => until <= time);
    yield [time, hasLeft ? supposing(subject, { record: expandGroups(subject.user ?? "", groupsOf) }) : subject];
  }
}

/** When each of the rights that a subject holds on a mailbox ends. */
export function lastingOf(subject: Access, mailbox: Mailbox, rights: Rights): Grant {
  if (subject.service.site.nextEnd === NEVER) return { rights };
  const parts = [];
  let left = rights;
  for (const [until, then] of later(subject, mailbox.acl.ends)) {
    parts.push({ rights: left, until });
    left = then.rights(withAcl(mailbox, mailbox.acl.at(until)), left);
  }
  return grantOf([...parts, { rights: left, until: NEVER }]);
}

/** Whether an entry gives someone `a` only for a time: by its own end, or by that of a membership in its group. */
export function hasTimedAdmin({ site }: Parts, { acl }: Mailbox): boolean {
  if (site.nextEnd === NEVER) return false;
  const entries = acl.entries.filter(({ rights }) => rights & ADMIN);
  const groups = new Set(entries.map(({ identifier }) => identifier).filter(isGroup));
  for (const group of groups) {
    for (const member of site.memberships.membersOf(groupName(group))) {
      if (site.endOf(groupName(group), member) !== NEVER) return true;
      if (isGroup(member)) groups.add(member);
    }
  }
  return entries.some(({ ends }) => ends?.some(({ rights }) => rights & ADMIN));
}

/** When the actor stops being able to change a group's members. */
export function endOfGroupWrite(access: Access, group: Identifier): number {
  for (const [time, then] of later(access, [])) if (!then.can("GROUP_WRITE", group)) return time;
  return NEVER;
}
