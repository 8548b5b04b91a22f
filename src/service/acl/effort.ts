import type { Mailbox } from "../../mailbox/tree.js";
import { MailrightsError } from "../../runtime/errors.js";
import { type Access, tooLargeAChange } from "../access/index.js";

/** Characters of ACL that one change by a user may go through. */
const MOST_EFFORT = 4_000_000;

/**
 * Each entry takes a pass over each ACL, under the write lock. So many entries on many mailboxes are for an admin. To
 * cut one entry down is never refused, so that a user can always revoke.
 */
export async function checkEffort(
  access: Access,
  mailboxes: readonly Mailbox[],
  entries: readonly { readonly identifier: string }[],
  onlyTakesAway: boolean,
): Promise<void> {
  const { change_size } = access.service.config.quota;
  if (!onlyTakesAway && mailboxes.length > change_size) {
    const others = await access.filter(mailboxes, (mailbox) => !access.can("MAILBOX_ADMIN", mailbox));
    if (others.length > change_size) throw tooLargeAChange(change_size);
  }
  if (entries.length < 2) return;
  const added = entries.reduce((sum, { identifier }) => sum + identifier.length, 0);
  let effort = 0;
  await access.each(mailboxes, (mailbox) => {
    if (!access.can("MAILBOX_ADMIN", mailbox)) effort += entries.length * (mailbox.acl.text.length + added);
    if (effort > MOST_EFFORT)
      throw new MailrightsError("limit", "This change is too large. Send fewer entries at once.");
  });
}
