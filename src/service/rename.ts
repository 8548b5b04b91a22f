import { type AccessControlList, usesPredicate } from "../engine/rule.js";
import { isInbox, isWithin, type MailboxName } from "../mailbox/names.js";
import { DELETE_MAILBOX } from "../mailbox/rights.js";
import type { Mailbox } from "../mailbox/tree.js";
import { eventually } from "../runtime/eventually.js";
import { Pace } from "../runtime/pace.js";
import type { Actor } from "./authority/actor.js";
import { denied } from "./authority/authority.js";
import type { Rulebook } from "./authority/rulebook.js";
import { type ChangeOptions, cannot, change, type Outcome, type Planning } from "./change.js";
import { planPlace, requireVacant } from "./mailboxes.js";
import type { Service } from "./service.js";

/** Moves a mailbox and all below it. Each keeps its ACL. */
export async function renameMailbox(
  service: Service,
  actor: Actor,
  from: string,
  to: string,
  options: ChangeOptions = {},
): Promise<Outcome & { readonly notes: string[] }> {
  const { authority, names, site } = service;
  const target = names.parse(to);
  let policyChanges = false;
  const outcome = await change(service, actor, { ...options, action: "mailbox rename" }, async (planning) => {
    const { standing, draft } = planning;
    const found = site.mailboxes.find(from);
    if (found && isInbox(found) && found.owner === standing.user) {
      // RFC 3501 section 6.3.5: the messages move to a new mailbox, and the INBOX and its children stay.
      draft.setAcl(target, planPlace(planning, target));
      return;
    }
    const isAdmin = found && authority.permits(standing, "MAILBOX_ADMIN", found);
    const source = isAdmin ? found : authority.requireRights(standing, found, DELETE_MAILBOX);
    planPlace(planning, target);
    if (isInbox(source) || isInbox(target)) {
      throw cannot('An INBOX moves only with its user: see "mailrights identifier rename".');
    }
    if (source.domain === target.domain && isWithin(target.path, source.path)) {
      throw cannot("A mailbox cannot be moved below itself.");
    }

    const pace = new Pace();
    const moving: Mailbox[] = [];
    for (const mailbox of site.mailboxes.subtree(source.domain, source.path)) {
      moving.push(mailbox);
      draft.setAcl(mailbox, undefined);
      if (pace.due()) await pace.rest();
    }
    for (const mailbox of moving) {
      const moved = names.tryParse(names.join(target.domain, target.path + mailbox.path.slice(source.path.length)));
      if (!moved) throw cannot("The name of a mailbox below it would get longer than the limit.");
      if (await eventually(() => requireMovable(planning, mailbox, moved))) policyChanges = true;
      draft.setAcl(moved, mailbox.acl);
      if (pace.due(8)) await pace.rest();
    }
  });
  const note = "Site policy goes by the name, and other rules apply under the new one. A Deny may no longer hold.";
  return { ...outcome, notes: policyChanges ? [note] : [] };
}

/**
 * A move that changes the owner, the domain or the policy could shed a Deny, so it takes an admin of both places.
 * Returns whether the policy changes.
 */
function requireMovable(planning: Planning, from: Mailbox, to: MailboxName): boolean {
  const { service, standing } = planning;
  const { authority } = service;
  requireVacant(planning, to);
  const policyChanges = policyOn(authority.rulebook, from) !== policyOn(authority.rulebook, to);
  const same = from.owner === to.owner && from.domain === to.domain && !policyChanges;
  if (same || [from, to].every((name) => authority.permits(standing, "MAILBOX_ADMIN", name))) return policyChanges;
  throw denied("only an admin moves a mailbox to another owner, domain or policy");
}

/** Equal for two names exactly when the same rules decide the same way on both. */
export function policyOn(rulebook: Rulebook, name: MailboxName): string {
  const lineage = [...rulebook.mailboxResource(name).lineage, ...rulebook.serviceResource(name).lineage];
  const acls = lineage.map((resource) => rulebook.policy.aclOf(resource)).filter((acl) => acl !== undefined);
  // A predicate is given the name, and may answer by it.
  return acls.map((acl) => meaningOf(acl) ?? `${JSON.stringify(acl)} on ${name.name}`).join("");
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
