import type { Rights } from "../../mailbox/rights.js";
import { isMailbox } from "../../mailbox/tree.js";
import type { Eventually } from "../../runtime/eventually.js";
import { type Actor, read, type Service } from "../access/index.js";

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
  return read(service, actor, (access) =>
    access.rights(access.requireRights(access.service.site.mailboxes.locate(written), needed)),
  );
}
