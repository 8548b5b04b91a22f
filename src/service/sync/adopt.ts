import { Acl } from "../../mailbox/acl.js";
import { isGroup, isUser } from "../../mailbox/groups.js";
import { ANYONE, type Identifier, isNegative, negativeOf, positiveOf } from "../../mailbox/identifier.js";
import { ADMIN, plainLetters, type Rights } from "../../mailbox/rights.js";
import { type Mailbox, withAcl } from "../../mailbox/tree.js";
import type { RawAcl } from "../../servers/index.js";
import { hasTimedAdmin, restrictionOn } from "../access/index.js";
import { findIdentifier, readingsOf, wholeGroupsOf } from "../directory/index.js";
import type { Tracked } from "./memory.js";
import type { Round } from "./round.js";
import { difference, revocations } from "./steps.js";

/**
 * The stored ACL with what users changed there since the last push. Only the letters that they changed carry over, so
 * what was pushed for a policy or a group does not become a grant.
 */
export async function adopted(round: Round, tracked: Tracked, mailbox: Mailbox, raw: RawAcl): Promise<Acl> {
  const { target } = round;
  const { service } = round.job;
  const { pushed, writing = Acl.EMPTY } = tracked;
  if (!pushed) return mailbox.acl;
  const refuse = (identifier: string, why: string): unknown =>
    round.note({
      kind: "not-adopted",
      mailbox: mailbox.name,
      message: `The change to ${identifier} is undone: ${why}.`,
    });

  const { acl: seen, foreign } = target.decode(raw, mailbox, tracked.named);
  for (const identifier of foreign) refuse(identifier, "mailrights has no such identifier");
  const revoked = revocations(pushed, await round.wanted(tracked));
  let { acl } = mailbox;
  const { entries } = difference(seen, target.decode(target.encode(pushed, mailbox), mailbox).acl);
  // Where a user's entry replaces `anyone`'s, a grant to all reads as a bar on that user too, and is undone with it.
  let undone = 0;
  const unshared = new Map<Identifier, Rights>();
  for (const entry of entries.toSorted((a, b) => Number(b.identifier === ANYONE) - Number(a.identifier === ANYONE))) {
    const derived = isNegative(entry.identifier) ? undone & seen.rightsOf(entry.identifier) : 0;
    const changed = entry.rights & ~writing.rightsOf(entry.identifier) & ~derived;
    const added = changed & seen.rightsOf(entry.identifier);
    const identifier = added ? await findIdentifier(service, readingsOf(service, entry.identifier)) : entry.identifier;
    if (identifier === undefined) {
      refuse(entry.identifier, `it is not in ${service.mechanism.managedIn}`);
      continue;
    }
    const widening = isNegative(identifier) ? changed & ~added : added;
    const why = widening ? objection(round, mailbox, identifier, revoked) : undefined;
    if (why) refuse(identifier, why);
    if (why && identifier === ANYONE && target.abilities.anyoneCrossesDomains) undone = widening;
    const denied =
      why || !widening ? 0 : widening & (await deniedByPolicy(round, mailbox, positiveOf(identifier), widening));
    if (denied) refuse(identifier, `the policy denies "${plainLetters(denied)}"`);
    const taken = changed & ~(why ? widening : denied);
    const before = acl.rightsOf(identifier);
    if (isUser(identifier) && !isNegative(identifier) && identifier !== mailbox.owner) {
      // Whoever loses their entry there still has what all have.
      unshared.set(identifier, taken & ~added & ~seen.rightsOf(ANYONE));
    }
    const kept = identifier === mailbox.owner ? before & service.projection.ownerRights : 0;
    acl = acl.with(identifier, (before & ~taken) | (added & taken) | kept);
  }
  for (const [user, rights] of unshared) {
    // The entry there may have stood for a group's, or for `anyone`'s.
    const left = async (under: Acl): Promise<Rights> =>
      rights && rights & (await round.flatten(withAcl(mailbox, under))).rightsOf(user);
    const lingering = await left(acl);
    if (!lingering) continue;
    const barred = (bar: Rights): Acl => acl.with(negativeOf(user), acl.rightsOf(negativeOf(user)) | bar);
    const fixed = await left(barred(lingering));
    if (fixed) refuse(user, `the policy gives "${plainLetters(fixed)}"`);
    acl = barred(lingering & ~fixed);
  }
  return acl;
}

/** The rights that someone would lack even if theirs were the only entry. */
async function deniedByPolicy(round: Round, mailbox: Mailbox, identifier: Identifier, rights: Rights): Promise<Rights> {
  // The policy is applied to each member.
  if (isGroup(identifier) || identifier === ANYONE) return 0;
  const alone = await round.flatten(withAcl(mailbox, Acl.of([{ identifier, rights }])));
  const { groups = [] } = (await wholeGroupsOf(round.job.service, round.job.actor, identifier)) ?? {};
  const sum = (sign: string): Rights =>
    [ANYONE, identifier, ...groups].reduce((all, each) => all | alone.rightsOf(sign + each), 0);
  return rights & ~(sum("") & ~sum("-"));
}

function objection(round: Round, mailbox: Mailbox, id: Identifier, revoked: Map<string, Rights>): string | undefined {
  if (revoked.has(positiveOf(id))) return "rights were taken from it here in the meantime";
  if ([...revoked.values()].some((rights) => rights & ADMIN))
    return "whoever made it may have lost the admin right here";
  if (hasTimedAdmin(round.job.service, mailbox)) return "whoever made it may hold the admin right only for a time";
  // The server does not say who made the change, so it is held to the rules for someone who is no admin.
  const restriction = restrictionOn(round.job.service, mailbox, id);
  return (
    restriction &&
    { anyone: "anyoneuseracl is off", domain: "it is in another domain, and crossdomains is off" }[restriction]
  );
}
