import { LOOKUP } from "../mailbox/rights.js";
import { type Eventually, eventually } from "../runtime/eventually.js";
import type { Actor, Standing } from "./authority/actor.js";
import { denied } from "./authority/authority.js";
import { change, type Outcome } from "./change.js";
import type { Service } from "./service.js";

export function subscribe(service: Service, actor: Actor, name: string): Promise<Outcome> {
  return change(service, actor, { action: "subscribe" }, ({ standing, draft }) => {
    const mailbox = service.authority.requireRights(standing, service.site.mailboxes.find(name), LOOKUP);
    draft.setSubscription(subscriber(standing), mailbox.name, true);
  });
}

/** Needs no right, and no mailbox: a subscription outlives both (RFC 3501 section 6.3.6). */
export function unsubscribe(service: Service, actor: Actor, name: string): Promise<Outcome> {
  return change(service, actor, { action: "unsubscribe" }, ({ standing, draft }) => {
    draft.setSubscription(subscriber(standing), service.names.tryParse(name)?.name ?? name, false);
  });
}

/** The names that the actor has subscribed to, whether or not they still name mailboxes. */
export function subscriptions(service: Service, actor: Actor): Eventually<string[]> {
  return eventually(() => {
    const { user } = service.authority.standing(actor);
    return user === undefined ? [] : [...service.site.rows("subscription", user).keys()];
  });
}

function subscriber({ user }: Standing): string {
  if (user === undefined) throw denied("only a user has subscriptions");
  return user;
}
