import type { Trace, UserRecord } from "../../mechs/contract.js";
import { MailrightsError } from "../runtime/errors.js";
import { eventually } from "../runtime/eventually.js";
import { type Actor, WHOLE_SITE } from "./authority/actor.js";
import type { Service } from "./service.js";

/** The lines of the password file that nobody can log in with. */
export function loginFaults({ logins }: Service): readonly string[] {
  return logins.faults?.() ?? [];
}

/** Looks a user up past any cache, and reports each step. Undefined if the mechanism knows no such user. */
export async function traceUser(
  { authority, identifiers, mechanism }: Service,
  actor: Actor,
  written: string,
  trace: Trace,
): Promise<UserRecord | undefined> {
  await eventually(() => authority.require(authority.standing(actor), "AUDIT_READ", WHOLE_SITE));
  const user = identifiers.user(written);
  if (user === undefined) throw new MailrightsError("invalid", `${JSON.stringify(written)} cannot be a user's name.`);
  trace(`${written} is spelt ${user}, and is looked up in ${mechanism.managedIn}`);
  return mechanism.traceUser ? mechanism.traceUser(user, trace) : mechanism.user(user);
}
