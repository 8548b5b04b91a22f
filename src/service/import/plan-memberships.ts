import { endOfMembership, membershipUntil, NEVER } from "../../mailbox/ends.js";
import { GROUP } from "../../mailbox/groups.js";
import { cannot } from "../../runtime/errors.js";
import type { RowKey } from "../../store/index.js";
import { permissionToWrite, targetsOf } from "../access/index.js";
import { managesGroups } from "../state/index.js";
import type { ImportJob } from "./job.js";

/** Rows that are there or not: memberships by group, or subscriptions by user. */
interface Sets {
  readonly kind: "member" | "subscription";
  readonly incoming: ReadonlyMap<string, ReadonlySet<string>>;
  readonly covers: ((scope: string) => boolean) | undefined;
  readonly scopes: Iterable<string>;
  readonly keysOf: (scope: string) => Iterable<string>;
}

export async function planMemberships(job: ImportJob): Promise<void> {
  const { plan, contents } = job;
  const { mechanism, site } = plan.service;
  if (!managesGroups(plan.service)) {
    const why = `Groups are managed in ${mechanism.managedIn}.`;
    if (contents.kind === "members-csv" || contents.kind === "group-file") {
      throw cannot(`${why} To keep them in mailrights, set auth_mech = "mboxgroups".`);
    }
    for (const group of contents.groups.keys()) job.skipped.push({ what: `the members of ${GROUP}${group}`, why });
    return;
  }
  plan.refuseCycle = (why) => contents.fault(undefined, `${why}. Remove one link of the circle.`);
  await planSets(job, {
    kind: "member",
    incoming: contents.groups,
    covers: contents.scope.group,
    scopes: site.memberships.groups(),
    keysOf: (group) => site.memberships.membersOf(group),
  });
}

export function planSubscriptions(job: ImportJob): Promise<void> {
  const { site } = job.plan.service;
  return planSets(job, {
    kind: "subscription",
    incoming: job.contents.subscriptions,
    covers: job.contents.scope.subscriber,
    scopes: site.scopes("subscription"),
    keysOf: (user) => site.rows("subscription", user).keys(),
  });
}

async function planSets(
  { plan, contents, prune, tallies, removals }: ImportJob,
  { kind, incoming, covers, scopes, keysOf }: Sets,
): Promise<void> {
  const { access, service } = plan;
  const tally = kind === "member" ? tallies.memberships : tallies.subscriptions;
  const remove = (row: RowKey): void => {
    plan.setRow(row, false);
    removals.push(
      kind === "member"
        ? `${GROUP}${row.scope}: the member ${row.key}`
        : `${row.scope}: the subscription to ${row.key}`,
    );
    tally.removed++;
  };
  for (const [scope, keys] of incoming) {
    await access.each(keys, (key) => {
      const row = { kind, scope, key };
      // What is not there has ended long ago.
      const had = endOfMembership(service.site.read(row) ?? "0");
      const isThere = had > Date.now();
      const until = isThere && !contents.statesEnds ? had : kind === "member" ? contents.endOf(scope, key) : NEVER;
      if (until <= Date.now()) return isThere && remove(row);
      if (until !== had) plan.setRow(row, membershipUntil(until));
      tally[!isThere ? "added" : until === had ? "unchanged" : "changed"]++;
    });
  }
  for (const scope of scopes) {
    await access.each(covers?.(scope) ? keysOf(scope) : [], (key) => {
      const row = { kind, scope, key };
      if (
        incoming.get(scope)?.has(key) ||
        !targetsOf(service, row).every((target) => access.can(permissionToWrite(row), target))
      )
        return;
      if (prune) remove(row);
      else tally.kept++;
    });
  }
}
