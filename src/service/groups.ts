import { expandGroups } from "../../mechs/mboxgroups.js";
import { GROUP, isGroup, isNegative, isUser } from "../mailbox/identifiers.js";
import { MailrightsError } from "../runtime/errors.js";
import { eventually } from "../runtime/eventually.js";
import { Pace, sortPaced } from "../runtime/pace.js";
import type { Actor, Target } from "./authority/actor.js";
import { type ChangeOptions, cannot, change, type Outcome, type Planning } from "./change.js";
import { spellIdentifier } from "./resolve.js";
import type { Service } from "./service.js";

/** Whether groups are kept in the site's own store, and so can be changed here. */
export function managesGroups({ config }: Pick<Service, "config">): boolean {
  return config.auth_mech === "mboxgroups";
}

/** What a permission on a user or a group is checked on. A group without a domain is site-wide. */
export function targetOf({ identifiers }: Service, identifier: string): Target {
  return { domain: identifiers.domainOf(identifier) };
}

/** The groups that a user is directly in, or the direct members of `group:NAME`, as identifiers and in order. */
export async function getUserGroup(service: Service, actor: Actor, written: string): Promise<string[]> {
  const { authority } = service;
  const { standing, identifier } = await eventually(() => {
    const standing = authority.standing(actor);
    const identifier = spellMember(service, written, standing.domain);
    authority.require(standing, "GROUP_READ", targetOf(service, identifier));
    return { standing, identifier };
  });
  const shown: string[] = [];
  const pace = new Pace();
  for (const each of await (isGroup(identifier) ? membersOf(service, identifier) : groupsOf(service, identifier))) {
    if (await eventually(() => authority.permits(standing, "GROUP_READ", targetOf(service, each)))) shown.push(each);
    if (pace.due()) await pace.rest();
  }
  return sortPaced(shown, (each) => each);
}

async function groupsOf({ mechanism }: Service, user: string): Promise<string[]> {
  const record = await mechanism.user(user);
  return record?.groups.filter((group) => !record.through?.has(group)).map((group) => GROUP + group) ?? [];
}

async function membersOf({ mechanism, identifiers }: Service, group: string): Promise<string[]> {
  if (!mechanism.members) throw cannot(`A group's members cannot be listed from ${mechanism.managedIn}.`);
  const { users = [], groups = [] } = (await mechanism.members(group.slice(GROUP.length))) ?? {};
  return [...users.flatMap((user) => identifiers.user(user) ?? []), ...groups.map((inner) => GROUP + inner)];
}

export interface MembershipChange {
  /** `group:NAME`. */
  readonly group: string;
  /** Users, or other groups. */
  readonly members: readonly string[];
  readonly present: boolean;
}

export function setMembership(
  service: Service,
  actor: Actor,
  { group: writtenGroup, members, present }: MembershipChange,
  options: ChangeOptions = {},
): Promise<Outcome> {
  return change(service, actor, { ...options, action: present ? "group add" : "group remove" }, (planning) => {
    const { standing } = planning;
    const group = spellMember(service, writtenGroup, standing.domain);
    if (!isGroup(group)) throw new MailrightsError("invalid", `A group is written ${GROUP}${writtenGroup}.`);
    service.authority.require(standing, "GROUP_WRITE", targetOf(service, group));
    if (!managesGroups(service)) throw cannot(`Groups are managed in ${service.mechanism.managedIn}.`);
    for (const written of members) planMember(planning, group.slice(GROUP.length), written, present);
  });
}

function planMember({ service, standing, draft }: Planning, group: string, written: string, present: boolean): void {
  const { memberships } = service.site;
  // A member can be removed as it is stored, even if the site's way of spelling has changed since.
  const stored = !present && standing.domain === "" && memberships.membersOf(group).has(written);
  const member = stored ? written : spellMember(service, written, standing.domain);
  service.authority.require(standing, "GROUP_WRITE", targetOf(service, member));
  if (present && isGroup(member)) {
    const around = [group, ...expandGroups(GROUP + group, (each) => memberships.groupsOf(each)).groups];
    if (around.includes(member.slice(GROUP.length))) throw cannot(`${member} would be a member of itself.`);
  }
  draft.setMember(group, member, present);
}

/** A user or a group: `anyone`, `anonymous` and negative identifiers are neither. */
export function spellMember(service: Service, written: string, home = ""): string {
  const identifier = spellIdentifier(service, written, home);
  if (!isNegative(identifier) && (isUser(identifier) || isGroup(identifier))) return identifier;
  throw new MailrightsError("invalid", `${identifier} is neither a user nor a group.`);
}
