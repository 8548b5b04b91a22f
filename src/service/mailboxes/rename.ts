import { isInbox, isWithin } from "../../mailbox/names.js";
import { DELETE_MAILBOX } from "../../mailbox/rights.js";
import { isMailbox, type Mailbox } from "../../mailbox/tree.js";
import { cannot } from "../../runtime/errors.js";
import { type Actor, type ChangeOptions, change, type Outcome, type Service } from "../access/index.js";
import { makeRoom, requireVacant } from "./create.js";

/** Moves a mailbox and all below it. Each keeps its ACL. */
export async function renameMailbox(
  service: Service,
  actor: Actor,
  from: string,
  to: string,
  options: ChangeOptions = {},
): Promise<Outcome> {
  const target = service.names.parse(to);
  return change(service, actor, { ...options, action: "mailbox rename" }, async (plan) => {
    const { access, draft } = plan;
    const { names, site } = plan.service;
    const found = site.mailboxes.locate(from);
    if (isMailbox(found) && isInbox(found) && found.owner === access.user) {
      // RFC 3501 section 6.3.5: the messages move to a new mailbox, and the INBOX and its children stay.
      return draft.setAcl(target, makeRoom(plan, target));
    }
    const source =
      isMailbox(found) && access.can("MAILBOX_ADMIN", found) ? found : access.requireRights(found, DELETE_MAILBOX);
    makeRoom(plan, target);
    if (isInbox(source) || isInbox(target))
      throw cannot('An INBOX moves only with its user: see "mailrights identifier rename".');
    if (source.domain === target.domain && isWithin(target.path, source.path))
      throw cannot("A mailbox cannot be moved below itself.");

    // All leave before any arrives, since a new name may be one of the old.
    const moving: Mailbox[] = [];
    await access.each(site.mailboxes.subtree(source.domain, source.path), (mailbox) => {
      moving.push(mailbox);
      plan.delete(mailbox);
    });
    await access.each(moving, (mailbox) => {
      const moved = names.tryParse(names.join(target.domain, target.path + mailbox.path.slice(source.path.length)));
      if (!moved) throw cannot("The name of a mailbox below it would get longer than the limit.");
      requireVacant(plan, moved);
      plan.checkMove(mailbox, moved);
      draft.setAcl(moved, mailbox.acl);
    });
  });
}
