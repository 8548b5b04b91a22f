import { Acl } from "../mailbox/acl.js";
import { ANYONE } from "../mailbox/identifiers.js";
import { isInbox, type MailboxName } from "../mailbox/names.js";
import { ADMIN, CREATE, DELETE_MAILBOX, LOOKUP, STANDARD_RIGHTS } from "../mailbox/rights.js";
import type { Mailbox } from "../mailbox/tree.js";
import { MailrightsError } from "../runtime/errors.js";
import { eventually } from "../runtime/eventually.js";
import { Pace } from "../runtime/pace.js";
import type { Actor } from "./authority/actor.js";
import { denied } from "./authority/authority.js";
import { type ChangeOptions, cannot, change, type Outcome, type Planning } from "./change.js";
import type { Service } from "./service.js";

/** Characters of ACL that one change by a user may copy to missing ancestors. */
const MOST_COPIED = 1024 * 1024;

/** Creates a mailbox and its missing ancestors. Each starts with a copy of its parent's ACL. */
export async function createMailbox(
  service: Service,
  actor: Actor,
  written: string,
  options: ChangeOptions = {},
): Promise<Outcome> {
  const name = service.names.parse(written);
  return change(service, actor, { ...options, action: "mailbox create" }, (planning) => {
    planning.draft.setAcl(name, planPlace(planning, name));
  });
}

/** Checks that the actor may put a mailbox at a name, and drafts its missing ancestors. Gives the ACL to inherit. */
export function planPlace(planning: Planning, name: MailboxName): Acl {
  const { service, standing, draft } = planning;
  const { authority, names } = service;
  const missing: MailboxName[] = [];
  let parent: Mailbox | undefined;
  for (let above = names.parentOf(name); above && !parent; above = names.parentOf(above)) {
    const acl = draft.aclOf(above);
    if (acl) parent = { ...above, acl };
    else missing.push(above);
  }
  const acl = parent?.acl ?? initialAcl(service, name);
  requireVacant(planning, name);

  // The policy on the new names counts too, or a Deny there could be stepped around.
  const created = [name, ...missing];
  if (!created.every((each) => authority.permits(standing, "MAILBOX_ADMIN", each))) {
    const allowed = parent
      ? authority.holds(standing, parent, CREATE)
      : name.owner !== undefined && name.owner === standing.user;
    if (!allowed || !created.every((each) => authority.holds(standing, { ...each, acl }, CREATE))) throw denied();
    if (missing.length * acl.text.length > MOST_COPIED) {
      throw new MailrightsError("limit", "The parent's ACL is too long to copy so often. Create fewer levels at once.");
    }
  }
  // Cyrus makes no INBOX by the way.
  if (standing.actor.peer.protocol === "imap" && missing.some(isInbox)) throw denied("the user has no INBOX yet");
  for (const ancestor of missing.reverse()) {
    if (!isInboxAlias(ancestor)) draft.setAcl(ancestor, acl);
  }
  return acl;
}

/** Someone who may not see the mailbox that is in the way gets the same refusal as for any other place. */
export function requireVacant({ service, standing, draft }: Planning, name: MailboxName): void {
  const acl = draft.aclOf(name);
  if (!acl) return;
  const visible = service.authority.rights(standing, { ...name, acl }, LOOKUP);
  throw visible ? new MailrightsError("exists", "Mailbox already exists") : denied();
}

/** What a mailbox with no parent starts with. */
export function initialAcl({ defaultAcl }: Service, { owner }: MailboxName): Acl {
  return owner === undefined ? defaultAcl : Acl.of([{ identifier: owner, rights: STANDARD_RIGHTS }]);
}

/** Under `altnamespace`, INBOX/x is user/NAME/INBOX/x. The level between stands for the INBOX itself. */
function isInboxAlias({ owner, path }: MailboxName): boolean {
  return owner !== undefined && /^user\/[^/]+\/INBOX$/.test(path);
}

/** Deletes a mailbox that has no children, or with `recursive` its whole tree. An INBOX takes all its user's with it. */
export function deleteMailbox(
  service: Service,
  actor: Actor,
  name: string,
  { recursive, ...options }: ChangeOptions & { readonly recursive?: boolean | undefined } = {},
): Promise<Outcome> {
  return change(service, actor, { ...options, action: "mailbox delete" }, async (planning) => {
    const { standing, draft } = planning;
    const { authority, site } = service;
    const top = requireDeletable(planning, site.mailboxes.find(name));
    if (isInbox(top)) {
      if (top.owner === standing.user) throw cannot("You cannot delete your own INBOX.");
      authority.require(standing, "MAILBOX_ADMIN", top);
    }
    const wholeUser = isInbox(top) && actor.peer.protocol === "imap";
    const pace = new Pace();
    for (const mailbox of site.mailboxes.subtree(top.domain, top.path)) {
      const doomed = await eventually(() => {
        if (mailbox === top) return true;
        if (wholeUser) requireAdminDeletes(planning, mailbox);
        // A child that the actor may not see stays, and is not given away by a refusal.
        else if (!authority.knowsOf(standing, mailbox)) return false;
        else if (recursive) requireDeletable(planning, mailbox);
        else throw new MailrightsError("has-children", "Mailbox has children. Delete them first.");
        return true;
      });
      if (doomed) draft.setAcl(mailbox, undefined);
      if (pace.due()) await pace.rest();
    }
    if (isInbox(top) && top.owner !== undefined) {
      for (const each of site.rows("subscription", top.owner).keys()) draft.setSubscription(top.owner, each, false);
    }
  });
}

/** Over IMAP an admin first grants itself `x`, as in Cyrus. Elsewhere it is enough that it could. */
function requireDeletable(planning: Planning, mailbox: Mailbox | undefined): Mailbox {
  const { service, standing } = planning;
  const { authority } = service;
  if (mailbox && standing.actor.peer.protocol !== "imap" && authority.permits(standing, "MAILBOX_ADMIN", mailbox)) {
    requireAdminDeletes(planning, mailbox);
    return mailbox;
  }
  return authority.requireRights(standing, mailbox, DELETE_MAILBOX);
}

/** With this in place of a mailbox's ACL, only the policy can keep an admin from deleting it. */
export const ANYONE_DELETES = Acl.of([{ identifier: ANYONE, rights: DELETE_MAILBOX }]);

function requireAdminDeletes({ service: { authority }, standing }: Planning, mailbox: Mailbox): void {
  authority.require(standing, "MAILBOX_ADMIN", mailbox);
  if (!authority.holds(standing, { ...mailbox, acl: ANYONE_DELETES }, ADMIN | DELETE_MAILBOX)) {
    throw denied("the site's policy protects a mailbox that this would delete");
  }
}
