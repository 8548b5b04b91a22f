// However many connections an ordinary user opens, they have only so much work under way.

import type { Permission } from "../../mailbox/permissions.js";
import { andThen, type Eventually } from "../../runtime/eventually.js";
import { Turns } from "../../runtime/turns.js";
import type { Actor } from "./actor.js";
import { read } from "./read.js";
import type { Service } from "./service.js";

/** Whoever has one of these anywhere acts for the site, or is a mail server, and so may do much at once. */
const TRUSTED: readonly Permission[] = ["MAILBOX_ADMIN", "GROUP_WRITE", "RIGHTS_QUERY", "AUTHENTICATE"];

type Work = "answer" | "change";

const turns = new WeakMap<Service, Record<Work, Turns>>();

/** In doubt they are. The work itself then meets the outage, or the end of the login. */
function isOrdinary(service: Service, actor: Actor): Eventually<boolean> {
  if (actor.kind === "system" || actor.kind === "token") return false;
  try {
    const ordinary = read(service, actor, (access) => !TRUSTED.some((each) => access.anyScopeWith(each)));
    return ordinary instanceof Promise ? ordinary.catch(() => true) : ordinary;
  } catch {
    return true;
  }
}

/** Waits for an ordinary user's turn, and gives the function that ends it. Others need none. */
export function takeTurn(service: Service, actor: Actor, work: Work): Eventually<(() => void) | undefined> {
  return andThen(isOrdinary(service, actor), (ordinary) => {
    if (!ordinary) return undefined;
    const lines = turns.get(service) ?? { answer: new Turns(2), change: new Turns(1) };
    turns.set(service, lines);
    return lines[work].take(actor.name);
  });
}
