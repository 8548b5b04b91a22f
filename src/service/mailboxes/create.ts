import { Acl } from "../../mailbox/acl.js";
import { isNegative } from "../../mailbox/identifier.js";
import { isInbox, type MailboxName } from "../../mailbox/names.js";
import { CREATE, STANDARD_RIGHTS } from "../../mailbox/rights.js";
import { type Mailbox, withAcl } from "../../mailbox/tree.js";
import { denied, MailrightsError } from "../../runtime/errors.js";
import {
  type Actor,
  type ChangeOptions,
  change,
  type Outcome,
  type Parts,
  type Plan,
  type Service,
} from "../access/index.js";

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
  return change(service, actor, { ...options, action: "mailbox create" }, (plan) => {
    plan.draft.setAcl(name, makeRoom(plan, name));
  });
}

/** Checks that the actor may put a mailbox at a name, and drafts its missing ancestors. Gives the ACL to inherit. */
export function makeRoom(plan: Plan, name: MailboxName): Acl {
  const { access, service, draft } = plan;
  const missing: MailboxName[] = [];
  let parent: Mailbox | undefined;
  for (let above = service.names.parentOf(name); above && !parent; above = service.names.parentOf(above)) {
    const acl = draft.aclOf(above);
    if (acl) parent = withAcl(above, acl);
    else missing.push(above);
  }
  const acl = parent ? inheritedFrom(service, parent) : initialAcl(service, name);
  requireVacant(plan, name);

  // The policy on the new names counts too, or a Deny there could be stepped around.
  const created = [name, ...missing];
  if (!created.every((each) => access.can("MAILBOX_ADMIN", each))) {
    const allowed = parent ? access.holds(parent, CREATE) : name.owner !== undefined && name.owner === access.user;
    if (!allowed || !created.every((each) => access.holds(withAcl(each, parent?.acl ?? acl), CREATE))) throw denied();
    if (missing.length * acl.text.length > MOST_COPIED) {
      throw new MailrightsError("limit", "The parent's ACL is too long to copy so often. Create fewer levels at once.");
    }
  }
  // Cyrus makes no INBOX by the way.
  if (access.actor.peer.protocol === "imap" && missing.some(isInbox)) throw denied("the user has no INBOX yet");
  for (const ancestor of missing.reverse()) if (!isInboxAlias(ancestor)) draft.setAcl(ancestor, acl);
  return acl;
}

/** Someone who may not see the mailbox that is in the way gets the same refusal as for any other name. */
export function requireVacant({ access, draft }: Plan, name: MailboxName): void {
  const acl = draft.aclOf(name);
  if (acl)
    throw access.canSee(withAcl(name, acl), "list")
      ? new MailrightsError("exists", "Mailbox already exists")
      : denied();
}

/** Without `copy_inbox_acl`, a new top-level folder takes only the owner's entry and the negative ones. */
function inheritedFrom({ config }: Parts, parent: Mailbox): Acl {
  if (config.copy_inbox_acl || !isInbox(parent)) return parent.acl;
  return Acl.of(parent.acl.entries.filter(({ identifier }) => identifier === parent.owner || isNegative(identifier)));
}

/** What a mailbox with no parent starts with. */
export function initialAcl({ defaultAcl }: Parts, { owner }: MailboxName): Acl {
  return owner === undefined ? defaultAcl : Acl.of([{ identifier: owner, rights: STANDARD_RIGHTS }]);
}

/** Under `altnamespace`, INBOX/x is user/NAME/INBOX/x. The level between stands for the INBOX itself. */
function isInboxAlias({ owner, path }: MailboxName): boolean {
  return owner !== undefined && /^user\/[^/]+\/INBOX$/.test(path);
}
