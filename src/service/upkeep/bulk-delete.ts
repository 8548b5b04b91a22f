import { isInbox } from "../../mailbox/names.js";
import { MailrightsError } from "../../runtime/errors.js";
import { Pace } from "../../runtime/pace.js";
import type { Actor } from "../authority/actor.js";
import { type ChangeOptions, change, type Outcome } from "../change.js";
import { type Selection, selectSome } from "../inquiry/selection.js";
import type { Service } from "../service.js";
import { writeAsAdmin } from "./guards.js";

/** An admin deletes every selected mailbox, or none. It leaves no child without its parent. */
export function deleteMailboxes(
  service: Service,
  actor: Actor,
  selection: Selection,
  options: ChangeOptions = {},
): Promise<Outcome> {
  return change(service, actor, { ...options, action: "mailbox delete" }, async (planning) => {
    const { standing, draft } = planning;
    const { site } = service;
    const pace = new Pace();
    const doomed = await selectSome(service, standing, selection);
    for (const mailbox of doomed) {
      await writeAsAdmin(planning, mailbox, undefined);
      if (isInbox(mailbox) && mailbox.owner !== undefined) {
        for (const name of site.rows("subscription", mailbox.owner).keys())
          draft.setSubscription(mailbox.owner, name, false);
      }
      if (pace.due(4)) await pace.rest();
    }
    for (const { name, domain, path } of doomed) {
      for (const below of site.mailboxes.subtree(domain, path)) {
        if (draft.aclOf(below))
          throw new MailrightsError("has-children", `${name} has children that are not selected.`);
        if (pace.due()) await pace.rest();
      }
    }
  });
}
