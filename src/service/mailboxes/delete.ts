import { isInbox, type MailboxName } from "../../mailbox/names.js";
import { DELETE_MAILBOX } from "../../mailbox/rights.js";
import { isMailbox, type Mailbox } from "../../mailbox/tree.js";
import { MailrightsError } from "../../runtime/errors.js";
import { type Actor, type ChangeOptions, change, type Outcome, type Plan, type Service } from "../access/index.js";
import { type Selection, selectSome } from "./select.js";

/** Deletes a mailbox that has no children, or with `recursive` its whole tree. */
export function deleteMailbox(
  service: Service,
  actor: Actor,
  written: string,
  { recursive, ...options }: ChangeOptions & { readonly recursive?: boolean | undefined } = {},
): Promise<Outcome> {
  return change(service, actor, { ...options, action: "mailbox delete" }, (plan) =>
    planDeletion(plan, [plan.service.site.mailboxes.locate(written)], recursive),
  );
}

/** Deletes every selected mailbox, or none. */
export function deleteMailboxes(
  service: Service,
  actor: Actor,
  selection: Selection,
  options: ChangeOptions = {},
): Promise<Outcome> {
  return change(service, actor, { ...options, action: "mailbox delete" }, async (plan) =>
    planDeletion(plan, await selectSome(plan.access, selection), false),
  );
}

async function planDeletion(plan: Plan, names: readonly (MailboxName | undefined)[], recursive = false): Promise<void> {
  const { access, draft } = plan;
  const { site } = plan.service;
  const overImap = access.actor.peer.protocol === "imap";
  const remove = (name: MailboxName | undefined): Mailbox => {
    // Over IMAP an admin first grants itself `x`, as in Cyrus. Elsewhere it is enough that it could.
    const isAdmin = isMailbox(name) && !overImap && access.can("MAILBOX_ADMIN", name);
    const mailbox = isAdmin ? name : access.requireRights(name, DELETE_MAILBOX);
    if (isAdmin) plan.administer(mailbox, undefined);
    else plan.delete(mailbox);
    if (isInbox(mailbox) && mailbox.owner !== undefined) {
      access.requireEach("MAILBOX_ADMIN", [mailbox]);
      for (const each of site.rows("subscription", mailbox.owner).keys())
        draft.setSubscription(mailbox.owner, each, false);
    }
    return mailbox;
  };
  const tops: Mailbox[] = [];
  await access.each(names, (name) => tops.push(remove(name)));
  for (const top of tops) {
    await access.each(site.mailboxes.subtree(top.domain, top.path), (mailbox) => {
      if (!draft.aclOf(mailbox)) return;
      // As in Cyrus, an INBOX takes all its user's folders with it.
      if (isInbox(top) && overImap) plan.administer(mailbox, undefined);
      // A child that the actor may not see stays, and is not given away by a refusal.
      else if (!access.canSee(mailbox, "list")) return;
      else if (recursive) remove(mailbox);
      else throw new MailrightsError("has-children", "Mailbox has children. Delete them first.");
    });
  }
}
