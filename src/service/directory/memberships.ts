import type { MembershipList } from "../../api/index.js";
import { membershipUntil, NEVER, showEnd } from "../../mailbox/ends.js";
import { GROUP, groupIdentifier, groupName, isGroup } from "../../mailbox/groups.js";
import { asSpelt, type Identifier } from "../../mailbox/identifier.js";
import { cannot, invalid } from "../../runtime/errors.js";
import { didYouMean } from "../../runtime/nearest.js";
import { sortPaced } from "../../runtime/pace.js";
import {
  type Access,
  type Actor,
  change,
  type Outcome,
  type Plan,
  read,
  requireVersion,
  type Service,
  type VersionedOptions,
  versionOf,
  WHOLE_SITE,
} from "../access/index.js";
import { managesGroups } from "../state/index.js";
import { directMembers, requireListable } from "./people.js";
import { spellMember } from "./resolve.js";
import { meantBy, noteIfUnknown } from "./slips.js";

/** The direct members of `group:NAME`, or the groups that a user is directly in. */
export async function readMemberships(service: Service, actor: Actor, written: string): Promise<MembershipList> {
  return read(service, actor, async (access) => {
    const identifier = spellMember(service, written, access.domain);
    const { linked, partial } = await linkedTo(access, identifier);
    const version = versionOf(linked.join("\n"));
    return { identifier, [isGroup(identifier) ? "members" : "groups"]: linked, version, ...(partial && { partial }) };
  });
}

/** The same, in order, as far as the caller may read. A limited role is told `partial` whatever is hidden. */
export async function linkedTo(
  access: Access,
  identifier: Identifier,
): Promise<{ linked: Identifier[]; partial: boolean }> {
  access.require("GROUP_READ", identifier);
  const isLimited = !access.can("GROUP_READ", WHOLE_SITE);
  if (isGroup(identifier)) requireListable(access.service);
  const all = (await (isGroup(identifier) ? directMembers : directGroups)(access, identifier)) ?? [];
  const linked = await access.filter(all, (each) => access.canReadGroup(each));
  return { linked: await sortPaced(linked, (each) => each), partial: isLimited || linked.length < all.length };
}

async function directGroups({ service: { mechanism } }: Access, user: Identifier): Promise<Identifier[] | undefined> {
  const record = await mechanism.user(user);
  return record?.groups.filter((group) => !record.through?.has(group)).map(groupIdentifier);
}

export interface MembershipChange {
  /** `group:NAME`. */
  readonly group: string;
  /** Users, or other groups. */
  readonly members: readonly string[];
  readonly present: boolean;
  /** When they leave again, or `NEVER`. Left out, a membership that has an end keeps it. */
  readonly until?: number | undefined;
}

export function setMembership(
  service: Service,
  actor: Actor,
  { group: writtenGroup, members, present, until }: MembershipChange,
  { ifVersion, ...options }: VersionedOptions = {},
): Promise<Outcome> {
  return change(service, actor, { ...options, action: present ? "group add" : "group remove" }, async (plan) => {
    const { access } = plan;
    const { mechanism, site } = plan.service;
    const group = spellMember(service, writtenGroup, access.domain);
    if (!isGroup(group)) throw invalid(`A group is written ${GROUP}${writtenGroup}.`);
    access.require("GROUP_WRITE", group);
    if (!managesGroups(service)) throw cannot(`Groups are managed in ${mechanism.managedIn}.`);
    const scope = groupName(group);
    await access.each(members, (written) => {
      // A member can be removed as it is stored, even if the site's way of spelling has changed since.
      const isStored = !present && access.domain === "" && site.memberships.membersOf(scope).has(asSpelt(written));
      const key =
        isStored && access.can("GROUP_WRITE", asSpelt(written))
          ? asSpelt(written)
          : spellMember(service, written, access.domain);
      (present ? join : leave)(plan, group, key, until);
    });
    const meant = present && site.memberships.membersOf(scope).size === 0 && meantBy(access, group);
    if (meant) plan.notes.set(`${group} is a new group.${meant}`, group);
    if (ifVersion !== undefined) requireVersion(ifVersion, (await linkedTo(access, group)).linked.join("\n"));
  });
}

function join(plan: Plan, group: Identifier, member: Identifier, asked: number | undefined): void {
  const { site } = plan.service;
  const scope = groupName(group);
  const had = site.memberships.membersOf(scope).has(member) ? site.endOf(scope, member) : undefined;
  plan.setRow({ kind: "member", scope, key: member }, membershipUntil(had === NEVER ? NEVER : (asked ?? had ?? NEVER)));
  noteIfUnknown(plan, member);
  if (had === NEVER && asked !== undefined && asked !== NEVER) {
    plan.notes.set(`${member} is in ${group} with no end, and stays. To set one, remove them first.`, member);
  } else if (had !== undefined && had !== NEVER && asked === undefined) {
    plan.notes.set(`${member} still leaves ${group} at ${showEnd(had)}. The end "never" lifts that.`, member);
  }
}

function leave(plan: Plan, group: Identifier, member: Identifier): void {
  const { access, service } = plan;
  const members = service.site.memberships.membersOf(groupName(group));
  plan.setRow({ kind: "member", scope: groupName(group), key: member }, false);
  if (!access.canReadGroup(group) || !access.canReadGroup(member)) return;
  if (plan.draft.memberships.recordOf(member).groups.includes(groupName(group))) {
    plan.notes.set(`${member} is still in ${group}, through another group.`, member);
  } else if (members.size === 0) {
    plan.notes.set(`${group} has no members, so nobody was removed.${meantBy(access, group)}`, group);
  } else if (!members.has(member)) {
    const readable = [...members].filter((each) => access.canReadGroup(each));
    plan.notes.set(`${member} is not in ${group}, so was not removed.${didYouMean(member, readable)}`, member);
  }
}
