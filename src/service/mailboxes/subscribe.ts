import type { Identifier } from "../../mailbox/identifier.js";
import { LOOKUP } from "../../mailbox/rights.js";
import { denied } from "../../runtime/errors.js";
import type { Eventually } from "../../runtime/eventually.js";
import { type Access, type Actor, change, type Outcome, read, type Service } from "../access/index.js";

export function subscribe(service: Service, actor: Actor, written: string): Promise<Outcome> {
  return change(service, actor, { action: "subscribe" }, ({ access, draft }) => {
    const mailbox = access.requireRights(access.service.site.mailboxes.locate(written), LOOKUP);
    draft.setSubscription(subscriber(access), mailbox.name, true);
  });
}

/** Needs no right, and no mailbox: a subscription outlives both (RFC 3501 section 6.3.6). */
export function unsubscribe(service: Service, actor: Actor, written: string): Promise<Outcome> {
  return change(service, actor, { action: "unsubscribe" }, ({ access, draft }) => {
    draft.setSubscription(subscriber(access), service.names.tryParse(written)?.name ?? written, false);
  });
}

/** The names that the actor has subscribed to, whether or not they still name mailboxes. */
export function subscriptions(service: Service, actor: Actor): Eventually<string[]> {
  return read(service, actor, ({ user, service: { site } }) =>
    user ? [...site.rows("subscription", user).keys()] : [],
  );
}

function subscriber({ user }: Access): Identifier {
  if (user === undefined) throw denied("only a user has subscriptions");
  return user;
}
