import { expandGroups } from "../../../mechs/index.js";
import type { GroupDetails, GroupListing, UserGroups } from "../../api/index.js";
import { showEnd } from "../../mailbox/ends.js";
import { GROUP, groupIdentifier, groupName, isGroup } from "../../mailbox/groups.js";
import { asSpelt, type Identifier } from "../../mailbox/identifier.js";
import { treeOrder } from "../../mailbox/names.js";
import { type Mailbox, snapshotOf } from "../../mailbox/tree.js";
import { invalid, MailrightsError } from "../../runtime/errors.js";
import { sortPaced } from "../../runtime/pace.js";
import { type Access, type Actor, type AuthState, holderAs, read, type Service, WHOLE_SITE } from "../access/index.js";
import { LEAVER, managesGroups } from "../state/index.js";
import { linkedTo } from "./memberships.js";
import { LEFT_OUT, People, usersIn } from "./people.js";
import { asGroup, findIdentifier, spellIdentifier, spellMember } from "./resolve.js";

/** The groups that are kept here, and those that an entry names. No mechanism lists all of a directory's. */
export async function listGroups(
  service: Service,
  actor: Actor,
  { after = "", limit = Number.POSITIVE_INFINITY }: { after?: string | undefined; limit?: number } = {},
): Promise<GroupListing> {
  return read(service, actor, async (access) => {
    const { identifiers, mechanism, site } = access.service;
    access.requireSomewhere("GROUP_READ");
    const entries = new Map<Identifier, number>();
    if (managesGroups(service)) {
      for (const group of site.memberships.groups()) entries.set(groupIdentifier(group), 0);
      for (const member of site.memberships.members()) if (isGroup(member)) entries.set(member, 0);
    }
    await eachGrant(
      access,
      (subject) => isGroup(subject) && subject > after,
      (_mailbox, _identifier, group) => {
        entries.set(group, (entries.get(group) ?? 0) + 1);
      },
    );
    const readable = await access.filter(entries.keys(), (group) => group > after && access.canReadGroup(group));
    const sorted = await sortPaced(readable, (group) => group);
    const groups: GroupListing["groups"] = [];
    for (const group of sorted.slice(0, limit)) {
      const listable = mechanism.members && identifiers.spell(group) === group;
      const members = listable ? (await access.step(() => linkedTo(access, group))).linked.length : null;
      groups.push({ group, members, entries: entries.get(group) ?? 0 });
    }
    return { groups, next: sorted.length > limit ? (groups.at(-1)?.group ?? null) : null };
  });
}

/** A group's members, the groups around it, and the first `limit` of the entries that reach it. */
export async function showGroup(
  service: Service,
  actor: Actor,
  written: string,
  limit = Number.POSITIVE_INFINITY,
): Promise<GroupDetails> {
  return read(service, actor, async (access) => {
    const { mechanism, notation, site } = access.service;
    const spelt = spellIdentifier(service, asGroup(written));
    access.require("GROUP_READ", spelt);
    const found = await findIdentifier(access.service, { spelt });
    const group = found ?? spelt;
    access.requireEach("GROUP_READ", [group]);
    const unwritable = access.can("GROUP_WRITE", group) ? null : "It takes the GROUP_WRITE permission.";
    const kept = managesGroups(service);
    const people = new People(access);
    const { linked: members = [], partial } = found && mechanism.members ? await linkedTo(access, group) : {};
    if (partial) people.note("permission", LEFT_OUT);
    const users = await sortPaced(usersIn(await people.expand(group)), (user) => user);
    const barred: GroupDetails["barred"] = [];
    await access.each(mechanism.catalogue || site.bindings.namesOf(LEAVER).length > 0 ? users : [], (user) => {
      const { bar } = holderAs(access, user).state;
      if (bar) barred.push({ user, why: bar.kind });
    });
    const outer = kept ? expandGroups(group, (each) => site.memberships.groupsOf(asSpelt(each))).groups : [];
    const member_of = await access.filter(outer.map(groupIdentifier), (each) => access.canReadGroup(each));
    const around = new Set([group, ...member_of]);
    const grants: { mailbox: Mailbox; identifier: Identifier }[] = [];
    await eachGrant(
      access,
      (subject) => around.has(subject),
      (mailbox, identifier) => grants.push({ mailbox, identifier }),
    );
    const sorted = await sortPaced(grants, ({ mailbox, identifier }) => `${treeOrder(mailbox)}\0\0${identifier}`);
    const ends = members.flatMap((member) => {
      const until = kept && showEnd(site.endOf(groupName(group), member));
      return until ? [[member, until]] : [];
    });
    return {
      group,
      ...(ends.length > 0 && { until: Object.fromEntries(ends) }),
      exists: kept ? site.memberships.membersOf(groupName(group)).size > 0 : found !== undefined,
      read_only: kept ? unwritable : `Groups are managed in ${mechanism.managedIn}.`,
      members,
      users,
      barred,
      member_of: member_of.sort(),
      grants: sorted.slice(0, limit).map(({ mailbox, identifier }) => {
        return { mailbox: mailbox.name, identifier, rights: notation.format(mailbox.acl.rightsOf(identifier)) };
      }),
      total_grants: grants.length,
      gaps: people.gaps,
    };
  });
}

/** Every group that a user is in, each with the chain of groups that leads to it. People may read their own. */
export async function groupsOfUser(service: Service, actor: Actor, written: string): Promise<UserGroups> {
  return read(service, actor, (access) => {
    const user = spellMember(service, written, access.domain);
    if (isGroup(user)) throw invalid(`${user} is a group. Name a user.`);
    const self = user === access.user;
    if (!self) access.require("GROUP_READ", user);
    const { state } = self ? access : holderAs(access, user);
    if (!state.record)
      throw new MailrightsError("nonexistent", `There is no ${user} in ${access.service.mechanism.managedIn}.`);
    if (!self) access.requireEach("GROUP_READ", [{ domain: state.domain }]);
    const all = state.record.groups.toSorted().map((name) => ({ group: GROUP + name, chain: chainTo(state, name) }));
    const groups = all.filter(({ chain }) => self || chain.every((each) => access.canReadGroup(each)));
    const partial = !self && (groups.length < all.length || !access.can("GROUP_READ", WHOLE_SITE));
    return { user: state.user ?? user, groups, ...(partial && { partial }) };
  });
}

/** A user's groups, from one that they are directly in out to `group`. */
export function chainTo({ record }: AuthState, group: string): Identifier[] {
  const chain = new Set([group]);
  for (const outer of chain) {
    const inner = record?.through?.get(outer);
    if (inner !== undefined) chain.add(inner);
  }
  return [...chain].reverse().map(groupIdentifier);
}

/** Visits the entries about the wanted subjects, on the mailboxes that the caller may list and whose ACL they may read. */
async function eachGrant(
  access: Access,
  wanted: (subject: Identifier) => boolean,
  visit: (mailbox: Mailbox, identifier: Identifier, subject: Identifier) => void,
): Promise<void> {
  const { identifiers, site } = access.service;
  for (const domain of [...site.mailboxes.domains()]) {
    const subjectOf = (identifier: Identifier): Identifier => identifiers.subjectOf(identifier);
    for (const identifier of await access.filter([...site.mailboxes.identifiers(domain)], (each) =>
      wanted(subjectOf(each)),
    )) {
      const subject = subjectOf(identifier);
      await access.each(site.mailboxes.withEntry(domain, identifier), (live) => {
        if (!live.acl?.rightsOf(identifier)) return;
        const mailbox = snapshotOf(live);
        if (access.canSee(mailbox, "list") && access.canReadAcl(mailbox)) visit(mailbox, identifier, subject);
      });
    }
  }
}
