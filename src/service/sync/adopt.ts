import { Acl } from "../../mailbox/acl.js";
import { type Identifier, isNegative, positiveOf } from "../../mailbox/identifier.js";
import { ADMIN, type Rights } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import type { RawAcl } from "../../servers/index.js";
import { restrictionOn } from "../access/index.js";
import { findIdentifier, readingsOf } from "../directory/index.js";
import type { Tracked } from "./memory.js";
import type { Round } from "./round.js";
import { difference, revocations } from "./steps.js";

/**
 * The stored ACL with what users changed there since the last push. Only the letters that they changed carry over, so
 * what was pushed for a policy or a group does not become an entry.
 */
export async function adopted(round: Round, tracked: Tracked, mailbox: Mailbox, raw: RawAcl): Promise<Acl> {
  const { target } = round;
  const { service } = round.job;
  const { pushed, writing = Acl.EMPTY } = tracked;
  if (!pushed) return mailbox.acl;
  const refuse = (identifier: string, why: string): void =>
    round.note({
      kind: "not-adopted",
      mailbox: mailbox.name,
      message: `The change to ${identifier} is undone: ${why}.`,
    });

  const { acl: seen, foreign } = target.decode(raw, mailbox);
  for (const identifier of foreign) refuse(identifier, "mailrights has no such identifier");
  const revoked = revocations(pushed, await round.wanted(tracked));
  let { acl } = mailbox;
  for (const entry of difference(seen, target.decode(target.encode(pushed, mailbox), mailbox).acl).entries) {
    const changed = entry.rights & ~writing.rightsOf(entry.identifier);
    const added = changed & seen.rightsOf(entry.identifier);
    const identifier = added ? await findIdentifier(service, readingsOf(service, entry.identifier)) : entry.identifier;
    if (identifier === undefined) {
      refuse(entry.identifier, `it is not in ${service.mechanism.managedIn}`);
      continue;
    }
    const widening = isNegative(identifier) ? changed & ~added : added;
    const why = widening ? objection(round, mailbox, identifier, revoked) : undefined;
    if (why) refuse(identifier, why);
    const taken = why ? changed & ~widening : changed;
    const before = acl.rightsOf(identifier);
    const kept = identifier === mailbox.owner ? before & service.projection.ownerRights : 0;
    acl = acl.with(identifier, (before & ~taken) | (added & taken) | kept);
  }
  return acl;
}

function objection(round: Round, mailbox: Mailbox, id: Identifier, revoked: Map<string, Rights>): string | undefined {
  if (revoked.has(positiveOf(id))) return "rights were taken from it here in the meantime";
  if ([...revoked.values()].some((rights) => rights & ADMIN))
    return "whoever made it may have lost the admin right here";
  // The server does not say who made the change, so it is held to the rules for someone who is no admin.
  const restriction = restrictionOn(round.job.service, mailbox, id);
  return (
    restriction &&
    { anyone: "anyoneuseracl is off", domain: "it is in another domain, and crossdomains is off" }[restriction]
  );
}
