import { createHash } from "node:crypto";
import { flushGroups, knownUsers, wholeGroupsOf } from "../directory/index.js";
import { managesGroups } from "../state/index.js";
import type { Round } from "./round.js";

/** Where groups are fixed at login, ends the sessions of users whose groups have changed, or says that it cannot. */
export async function endStaleSessions(round: Round): Promise<void> {
  const { target, job } = round;
  const { service, actor, memory } = job;
  if (target.abilities.groups !== "trusted") return;
  const digests = new Map<string, string>();
  for (const user of new Set([...knownUsers(service), ...memory.groups.keys()])) {
    const { groups = [] } = (await wholeGroupsOf(service, actor, user)) ?? {};
    digests.set(user, createHash("sha256").update(groups.join("\n")).digest("base64url").slice(0, 16));
  }
  const changed = [...digests.keys()].filter(
    (user) => (memory.groups.get(user) ?? digests.get(user)) !== digests.get(user),
  );
  // The process that answers the next login may have the old groups in its cache.
  if (changed.length > 0 && !managesGroups(service) && !job.dryRun) await flushGroups(service, actor);
  for (const user of changed) {
    if (target.kick) {
      if (!job.dryRun) await target.kick(user);
      round.report.actions.push({ on: "server", action: "kick", identifier: user });
    } else {
      const message = `The groups of ${user} have changed, but open sessions keep the old ones. Run "doveadm kick" for them.`;
      round.note({ kind: "sessions", message });
    }
  }
  memory.groups = digests;
}
