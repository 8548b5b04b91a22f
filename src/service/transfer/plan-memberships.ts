import { expandGroups } from "../../../mechs/mboxgroups.js";
import { GROUP, isGroup } from "../../mailbox/identifiers.js";
import type { Permission } from "../../policy/contract.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";
import type { Target } from "../authority/actor.js";
import { cannot } from "../change.js";
import { managesGroups, targetOf } from "../groups.js";
import { MembershipIndex } from "../state/memberships.js";
import type { ImportPlan } from "./plan.js";
import type { Tally } from "./report.js";

/** Rows that are there or not: memberships by group, or subscriptions by user. */
interface Sets {
  readonly kind: "member" | "subscription";
  readonly incoming: ReadonlyMap<string, ReadonlySet<string>>;
  readonly covers: ((scope: string) => boolean) | undefined;
  readonly scopes: Iterable<string>;
  readonly keysOf: (scope: string) => Iterable<string>;
  readonly permission: Permission;
  readonly targets: (scope: string, key: string) => Target[];
  readonly tally: Tally;
}

export async function planMemberships(plan: ImportPlan): Promise<void> {
  const { service, contents } = plan;
  const { memberships } = service.site;
  if (!managesGroups(service)) {
    const why = `Groups are managed in ${service.mechanism.managedIn}.`;
    if (contents.kind === "members-csv" || contents.kind === "group-file") {
      throw cannot(`${why} To keep them in mailrights, set auth_mech = "mboxgroups".`);
    }
    for (const group of contents.groups.keys()) plan.skipped.push({ what: `the members of ${GROUP}${group}`, why });
    return;
  }
  await planSets(plan, {
    kind: "member",
    incoming: contents.groups,
    covers: contents.scope.group,
    scopes: memberships.groups(),
    keysOf: (group) => memberships.membersOf(group),
    permission: "GROUP_WRITE",
    targets: (group, member) => [targetOf(service, GROUP + group), targetOf(service, member)],
    tally: plan.tallies.memberships,
  });
  await refuseCircles(plan);
}

export function planSubscriptions(plan: ImportPlan): Promise<void> {
  const { service, contents } = plan;
  return planSets(plan, {
    kind: "subscription",
    incoming: contents.subscriptions,
    covers: contents.scope.subscriber,
    scopes: service.site.scopes("subscription"),
    keysOf: (user) => service.site.rows("subscription", user).keys(),
    permission: "MAILBOX_ADMIN",
    targets: (user) => [targetOf(service, user)],
    tally: plan.tallies.subscriptions,
  });
}

async function planSets({ service, standing, draft, prune }: ImportPlan, sets: Sets): Promise<void> {
  const { kind, incoming, covers, permission, tally } = sets;
  const { authority, site } = service;
  const barrier = (scope: string, key: string): Target | undefined =>
    sets.targets(scope, key).find((target) => !authority.permits(standing, permission, target));
  const pace = new Pace();
  for (const [scope, keys] of incoming) {
    for (const key of keys) {
      const target = await eventually(() => barrier(scope, key));
      if (target) await eventually(() => authority.require(standing, permission, target));
      const isNew = site.read({ kind, scope, key }) === null;
      tally[isNew ? "added" : "unchanged"]++;
      if (isNew) draft.write({ kind, scope, key }, "");
      if (pace.due()) await pace.rest();
    }
  }
  for (const scope of sets.scopes) {
    for (const key of covers?.(scope) ? sets.keysOf(scope) : []) {
      if (pace.due()) await pace.rest();
      if (incoming.get(scope)?.has(key) || (await eventually(() => barrier(scope, key)))) continue;
      tally[prune ? "removed" : "kept"]++;
      if (prune) draft.write({ kind, scope, key }, null);
    }
  }
}

async function refuseCircles({ service, draft, contents }: ImportPlan): Promise<void> {
  const nested = new MembershipIndex();
  const pace = new Pace();
  for (const [group, members] of contents.groups) {
    for (const member of members) if (isGroup(member)) nested.set(group, member, true);
    if (pace.due(members.size)) await pace.rest();
  }
  const groupsOf = (key: string): string[] =>
    [...service.site.memberships.groupsOf(key), ...nested.groupsOf(key)].filter(
      (scope) => draft.read({ kind: "member", scope, key }) !== null,
    );
  for (const member of nested.members()) {
    const { groups } = expandGroups(member, groupsOf);
    if (groups.includes(member.slice(GROUP.length))) {
      throw contents.fault(undefined, `${member} would be a member of itself. Remove one link of the circle.`);
    }
    if (pace.due(groups.length)) await pace.rest();
  }
}
