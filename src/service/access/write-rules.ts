// What a change must pass, beyond the right or permission to make it.

import { type AccessControlList, usesPredicate } from "../../engine/rule.js";
import { Acl, type Entry } from "../../mailbox/acl.js";
import { ANYONE, type Identifier, isNegative, positiveOf } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import { ADMIN, DELETE_MAILBOX, type Rights } from "../../mailbox/rights.js";
import { type Mailbox, withAcl } from "../../mailbox/tree.js";
import { cannot, denied, type MailrightsError } from "../../runtime/errors.js";
import type { Access } from "./access.js";
import { crossesBoundary } from "./boundary.js";

/** Why only an admin may give an identifier rights on a mailbox, if that is so. */
export function restrictionOn(
  site: Naming,
  mailbox: MailboxName,
  identifier: Identifier,
): "anyone" | "domain" | undefined {
  const { config, identifiers } = site;
  if (identifier === ANYONE && !config.anyoneuseracl) return "anyone";
  return crossesBoundary(config, identifiers.domainOf(positiveOf(identifier)), mailbox.domain) ? "domain" : undefined;
}

/** `entry` has the rights that it is to have. A grant across domains takes an admin of both. */
export function checkGrant(access: Access, mailbox: Mailbox, { identifier, rights }: Entry): void {
  const restriction = restrictionOn(access.service, mailbox, identifier);
  if (restriction === undefined) return;
  const isAdmin = access.can("MAILBOX_ADMIN", mailbox);
  if (restriction === "anyone") {
    if (!isAdmin) throw denied("only an admin changes anyone's rights");
  } else if (!isNegative(identifier) && !(isAdmin && access.can("MAILBOX_ADMIN", identifier))) {
    if (rights & ~mailbox.acl.rightsOf(identifier)) throw inAnotherDomain(identifier, shown(access, mailbox));
  }
}

export function inAnotherDomain(identifier: string, mailbox = "the mailbox"): MailrightsError {
  return cannot(`${identifier} is in another domain than ${mailbox}, and crossdomains is off.`);
}

/** An admin could grant itself any right, and so needs none in the ACL. But the policy binds it. */
export function checkAdmin(access: Access, name: MailboxName, needed: Rights): void {
  access.requireEach("MAILBOX_ADMIN", [name]);
  checkPolicy(access, name, needed);
}

/** With this in place of a mailbox's ACL, only the policy can withhold `x`, or an admin's `a`. */
const ANYONE_DELETES = Acl.of([{ identifier: ANYONE, rights: DELETE_MAILBOX }]);

function checkPolicy(access: Access, name: MailboxName, needed: Rights): void {
  const mailbox = withAcl(name, ANYONE_DELETES);
  if (!access.holdsEach(mailbox, needed)) throw denied(`the policy protects ${shown(access, mailbox) ?? "a mailbox"}`);
}

function shown(access: Access, mailbox: Mailbox): string | undefined {
  return access.canSee(mailbox, "list") ? mailbox.name : undefined;
}

/**
 * A move takes a mailbox from its name, so a Deny of `x` binds it. One that changes the owner, the domain or the policy
 * could shed a Deny, so it takes an admin who could delete the mailbox. Returns whether the policy stays the same.
 */
export function checkMove(access: Access, from: MailboxName, to: MailboxName): boolean {
  if (keepsItsRules(access, from, to)) {
    checkPolicy(access, from, DELETE_MAILBOX);
    return true;
  }
  if (![from, to].every((name) => access.can("MAILBOX_ADMIN", name))) {
    throw denied("only an admin moves a mailbox to another owner, domain or policy");
  }
  checkPolicy(access, from, ADMIN | DELETE_MAILBOX);
  return hasSamePolicy(access, from, to);
}

/** Whether someone who is no admin may make this move, since it can shed no rule. */
export function keepsItsRules(access: Access, from: MailboxName, to: MailboxName): boolean {
  return from.owner === to.owner && from.domain === to.domain && hasSamePolicy(access, from, to);
}

/** Whether the same rules decide the same way on both names. */
function hasSamePolicy(access: Access, one: MailboxName, other: MailboxName): boolean {
  const policyOn = (name: MailboxName): string =>
    [...access.policyOn("mailbox", name), ...access.policyOn("service", name)]
      // A predicate is given the name, and may answer by it.
      .map(({ acl }) => meaningOf(acl) ?? `${JSON.stringify(acl)} on ${name.name}`)
      .join("");
  return policyOn(one) === policyOn(other);
}

const meanings = new WeakMap<AccessControlList, string | undefined>();

/** The rules without their origins. Undefined if one uses a predicate. */
function meaningOf(acl: AccessControlList): string | undefined {
  if (!meanings.has(acl)) {
    const rules = acl.map(({ criteria, privileges, access }) => JSON.stringify([criteria, privileges, access]));
    meanings.set(acl, acl.some(usesPredicate) ? undefined : rules.join(""));
  }
  return meanings.get(acl);
}
