import { expandGroups } from "../../../mechs/mboxgroups.js";
import { GROUP, isGroup, isUser, positiveOf } from "../../mailbox/identifiers.js";
import { MailrightsError } from "../../runtime/errors.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace, sortPaced } from "../../runtime/pace.js";
import type { Actor } from "../authority/actor.js";
import { getUserGroup, managesGroups, spellMember, targetOf } from "../groups.js";
import { actorFor } from "../questions.js";
import { findIdentifier, spellIdentifier } from "../resolve.js";
import type { Service } from "../service.js";
import { Audience, type Gap } from "./audience.js";
import { chainTo } from "./explain.js";
import { treeOrder } from "./selection.js";
import { frozen, Sight } from "./sight.js";

export interface GroupSummary {
  readonly group: string;
  /** Direct members that the caller may read. Null if the mechanism cannot list them. */
  readonly members: number | null;
  /** Its entries, negative ones too, on mailboxes whose ACL the caller may read. */
  readonly entries: number;
}

export interface Grant {
  readonly mailbox: string;
  /** The entry's own: the group, a group around it, or the negative of either. */
  readonly identifier: string;
  readonly rights: string;
}

export interface GroupDetails {
  readonly group: string;
  /** Whether the mechanism knows it. A group that is kept here exists while it has members. */
  readonly exists: boolean;
  /** Why the caller cannot change its members, or null if they can. */
  readonly read_only: string | null;
  /** Its direct members: users and groups. */
  readonly members: string[];
  /** The users in it, at any depth. */
  readonly users: string[];
  /** The groups around it, at any depth. They are known only for groups that are kept here. */
  readonly member_of: string[];
  readonly grants: Grant[];
  /** How many grants there are, of which `grants` may be only the first. */
  readonly total_grants: number;
  readonly gaps: Gap[];
}

/** A group's name may be written without `group:` where nothing else can stand. */
export function asGroup(written: string): string {
  return isGroup(written.toLowerCase()) ? written : GROUP + written;
}

/** The groups that are kept here, and those that an entry names. No mechanism lists all of a directory's. */
export async function listGroups(
  service: Service,
  actor: Actor,
  { after = "", limit = Number.POSITIVE_INFINITY }: { after?: string | undefined; limit?: number } = {},
): Promise<{ groups: GroupSummary[]; next: string | null }> {
  const { mechanism, site } = service;
  const sight = await Sight.of(service, actor);
  await sight.requireSomewhere("GROUP_READ");
  const entries = new Map<string, number>();
  if (managesGroups(service)) {
    for (const group of site.memberships.groups()) entries.set(GROUP + group, 0);
    for (const member of site.memberships.members()) if (isGroup(member)) entries.set(member, 0);
  }
  for await (const { identifier } of grantsOf(service, sight, (subject) => isGroup(subject) && subject > after)) {
    const group = subjectOf(service, identifier);
    entries.set(group, (entries.get(group) ?? 0) + 1);
  }
  const groups: GroupSummary[] = [];
  const pace = new Pace();
  for (const [group, count] of await sortPaced([...entries], ([group]) => group)) {
    if (group <= after || !(await sight.reads(group))) continue;
    if (groups.length === limit) return { groups, next: groups.at(-1)?.group ?? null };
    const listable = mechanism.members && service.identifiers.spell(group) === group;
    groups.push({
      group,
      members: listable ? (await getUserGroup(service, actor, group)).length : null,
      entries: count,
    });
    if (pace.due(16)) await pace.rest();
  }
  return { groups, next: null };
}

export async function showGroup(
  service: Service,
  actor: Actor,
  written: string,
  limit = Number.POSITIVE_INFINITY,
): Promise<GroupDetails> {
  const { mechanism, site } = service;
  const sight = await Sight.of(service, actor);
  const spelt = spellIdentifier(service, asGroup(written));
  await sight.require("GROUP_READ", targetOf(service, spelt));
  const found = await findIdentifier(service, spelt);
  const group = found ?? spelt;
  await sight.require("GROUP_READ", targetOf(service, group));
  const kept = managesGroups(service);
  const members = found && mechanism.members ? await getUserGroup(service, actor, group) : [];
  const audience = new Audience(service, sight);
  const users = await sortPaced((await audience.expand(group)).filter(isUser), (user) => user);
  const member_of: string[] = [];
  for (const outer of kept ? expandGroups(group, (each) => site.memberships.groupsOf(each)).groups : []) {
    if (await sight.reads(GROUP + outer)) member_of.push(GROUP + outer);
  }
  const around = new Set([group, ...member_of]);
  const grants: (Grant & { order: string })[] = [];
  for await (const grant of grantsOf(service, sight, (subject) => around.has(subject))) grants.push(grant);
  const writable = await sight.permits("GROUP_WRITE", targetOf(service, group));
  const unwritable = writable ? null : "It takes the GROUP_WRITE permission.";
  return {
    group,
    exists: kept ? site.memberships.membersOf(group.slice(GROUP.length)).size > 0 : found !== undefined,
    read_only: kept ? unwritable : `Groups are managed in ${mechanism.managedIn}.`,
    members,
    users,
    member_of: member_of.sort(),
    grants: (await sortPaced(grants, ({ order }) => order)).slice(0, limit).map(({ order: _, ...grant }) => grant),
    total_grants: grants.length,
    gaps: audience.gaps,
  };
}

/** Every group that a user is in, each with the chain of groups that leads to it. People may read their own. */
export async function groupsOfUser(
  service: Service,
  actor: Actor,
  written: string,
): Promise<{ user: string; groups: { group: string; chain: string[] }[] }> {
  const sight = await Sight.of(service, actor);
  const user = spellMember(service, written, sight.standing.domain);
  if (isGroup(user)) throw new MailrightsError("invalid", `${user} is a group. Name a user.`);
  const self = user === sight.standing.user;
  if (!self) await sight.require("GROUP_READ", targetOf(service, user));
  const standing = self
    ? sight.standing
    : await eventually(() => service.authority.standings.of(actorFor(service, { user })));
  if (!standing.record)
    throw new MailrightsError("nonexistent", `There is no ${user} in ${service.mechanism.managedIn}.`);
  if (!self) await sight.require("GROUP_READ", { domain: standing.domain });
  const groups = [];
  for (const name of standing.record.groups.toSorted()) {
    const chain = chainTo(standing, name);
    const readable = self || (await Promise.all(chain.map((each) => sight.reads(each)))).every(Boolean);
    if (readable) groups.push({ group: GROUP + name, chain });
  }
  return { user: standing.user ?? user, groups };
}

function subjectOf({ identifiers }: Service, identifier: string): string {
  return identifiers.spell(positiveOf(identifier)) ?? positiveOf(identifier);
}

async function* grantsOf(
  service: Service,
  sight: Sight,
  wanted: (subject: string) => boolean,
): AsyncGenerator<Grant & { order: string }> {
  const { mailboxes } = service.site;
  const pace = new Pace();
  for (const domain of [...mailboxes.domains()]) {
    for (const identifier of [...mailboxes.identifiers(domain)]) {
      if (pace.due()) await pace.rest();
      if (!wanted(subjectOf(service, identifier))) continue;
      for (const mailbox of Array.from(mailboxes.withEntry(domain, identifier), frozen)) {
        if (pace.due(4)) await pace.rest();
        if (!(await sight.readsAcl(mailbox))) continue;
        const rights = service.notation.format(mailbox.acl.rightsOf(identifier));
        yield { mailbox: mailbox.name, identifier, rights, order: `${treeOrder(mailbox)}\0\0${identifier}` };
      }
    }
  }
}
