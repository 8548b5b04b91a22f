import { isInbox } from "../../mailbox/names.js";
import type { Rights } from "../../mailbox/rights.js";
import { isMailbox } from "../../mailbox/tree.js";
import { hasCode } from "../../runtime/errors.js";
import { andThen, type Eventually } from "../../runtime/eventually.js";
import { type Access, type Actor, internalsOf, read, type Service } from "../access/index.js";
import { createMailbox } from "../mailboxes/index.js";

/** The actor's own rights. Undefined if the mailbox does not exist, or they hold nothing that may reveal it. */
export function myRights(service: Service, actor: Actor, written: string): Eventually<Rights | undefined> {
  return read(service, actor, (access) => {
    const mailbox = access.service.site.mailboxes.locate(written);
    const rights = isMailbox(mailbox) ? access.rights(mailbox) : 0;
    return access.canSee(mailbox, "question", rights) ? rights : undefined;
  });
}

/** Refuses unless the mailbox exists and the actor holds the `needed` rights. Gives all their rights. */
export function openMailbox(service: Service, actor: Actor, written: string, needed: Rights): Eventually<Rights> {
  return withInbox(service, actor, written, (access) =>
    access.rights(access.requireRights(access.service.site.mailboxes.locate(written), needed)),
  );
}

/** Whether the actor has an INBOX, and so a personal namespace. A client asks this first. */
export function hasInbox(service: Service, actor: Actor, inbox: string): Eventually<boolean> {
  return withInbox(service, actor, inbox, (access) =>
    access.canSee(access.service.site.mailboxes.locate(inbox), "question"),
  );
}

/** No mail client works without an INBOX, so a user's is made when theirs first needs it. An admin gets none, as in Cyrus. */
function withInbox<T>(service: Service, actor: Actor, written: string, work: (access: Access) => T): Eventually<T> {
  const name = written.startsWith("user/") ? internalsOf(service).site.mailboxes.locate(written) : undefined;
  const isMissing = name && !isMailbox(name) && isInbox(name) && name.owner === actor.name;
  if (!isMissing || actor.peer.protocol !== "imap" || !service.config.autocreate_inbox)
    return read(service, actor, work);
  const isAdmin = read(service, actor, (access) => access.can("MAILBOX_ADMIN", { domain: access.domain }));
  const made = andThen(isAdmin, async (admin) => admin || createMailbox(service, actor, written).catch(unlessRefused));
  return andThen(made, () => read(service, actor, work));
}

/** Another connection may have been first, or the policy may forbid it. */
function unlessRefused(error: unknown): void {
  if (!hasCode(error, "exists") && !hasCode(error, "denied")) throw error;
}
