// Both servers check `r` only when a mailbox is opened, and Dovecot fixes a user's groups at login.
import { createHash } from "node:crypto";
import type { Acl } from "../../mailbox/acl.js";
import { isGroup, isUser } from "../../mailbox/groups.js";
import { ANYONE, type Identifier, positiveOf } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import { READ } from "../../mailbox/rights.js";
import { MailrightsError } from "../../runtime/errors.js";
import { rawOf } from "../../servers/index.js";
import { crossesBoundary } from "../access/index.js";
import { flushGroups, knownUsers, wholeGroupsOf } from "../directory/index.js";
import { managesGroups } from "../state/index.js";
import type { Round } from "./round.js";
import { revocations } from "./steps.js";

const MOST_NAMED = 10;

/** Where groups are fixed at login, ends the sessions of users whose groups have changed, or says that it cannot. */
export async function endStaleSessions(round: Round): Promise<void> {
  const { target, job } = round;
  const { service, actor, memory } = job;
  if (target.abilities.groups === "none") {
    memory.groups.clear();
    return;
  }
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
    if (target.kick) memory.kicks.add(user);
    else
      round.note({
        kind: "sessions",
        message: `The groups of ${user} have changed, but open sessions keep the old ones. Set kick to end them.`,
      });
  }
  memory.groups = digests;
  await endSessions(round);
}

/** Notes whose sessions are to end once a mailbox has gone from one ACL to another. It is remembered before the push. */
export async function noteLostReaders(round: Round, name: MailboxName, before: Acl, after: Acl): Promise<void> {
  const { service, memory } = round.job;
  const revoked = [...revocations(before, after)].flatMap(([identifier, rights]) => (rights & READ ? identifier : []));
  // Otherwise each new shared mailbox would end the sessions of all whom the server's default ACL lets read.
  if (revoked.length === 0 || round.created.has(name.name)) return;
  const members = new Map<Identifier, Set<string>>();
  for (const { identifier } of [...before.entries, ...after.entries]) {
    const group = positiveOf(identifier);
    if (isGroup(group) && !members.has(group)) members.set(group, new Set(await round.membersOf(group)));
  }
  const readsUnder = (acl: Acl): ((user: string) => boolean) => {
    const raw = rawOf(acl);
    return (user) => {
      const own = [ANYONE, user, ...[...members].flatMap(([group, users]) => (users.has(user) ? group : []))];
      const has = (sign: string): boolean => own.some((each) => (raw.get(sign + each) ?? 0) & READ);
      return has("") && !has("-");
    };
  };
  const inside = (user: string): boolean =>
    round.target.abilities.anyoneCrossesDomains ||
    !crossesBoundary(service.config, service.identifiers.domainOfUser(user), name.domain);
  const affected = revoked.flatMap((each) =>
    each === ANYONE
      ? [...knownUsers(service)].filter(inside)
      : isUser(each)
        ? each
        : [...(members.get(each as Identifier) ?? [])],
  );
  const [did, does] = [readsUnder(before), readsUnder(after)];
  const lost = [...new Set(affected)].filter((user) => did(user) && !does(user));
  if (lost.length === 0) return;
  if (round.target.kick) {
    for (const user of lost) memory.kicks.add(user);
    return;
  }
  const who =
    lost.slice(0, MOST_NAMED).join(", ") + (lost.length > MOST_NAMED ? ` and ${lost.length - MOST_NAMED} more` : "");
  const message = `${who} may no longer read it, but a session that has it open goes on reading. Set kick to end such sessions.`;
  round.note({ kind: "sessions", mailbox: name.name, message });
}

/** Whoever cannot be kicked now is tried again in the next round. */
export async function endSessions(round: Round): Promise<void> {
  const { target, job, report } = round;
  for (const user of [...job.memory.kicks]) {
    try {
      if (!target.kick) throw new MailrightsError("cannot", "Set kick to end them.");
      if (!job.dryRun) await target.kick(user);
      report.actions.push({ on: "server", action: "kick", identifier: user });
      job.memory.kicks.delete(user);
    } catch (error) {
      if (!(error instanceof MailrightsError)) throw error;
      round.note({ kind: "sessions", message: `The sessions of ${user} go on. ${error.message}` });
      // To try that again would only end the sessions that they have opened since.
      if (!target.kick || error.code === "denied") job.memory.kicks.delete(user);
      // Each would wait as long, and hold up the revocations behind it.
      if (error.code === "unavailable") return;
    }
  }
}
