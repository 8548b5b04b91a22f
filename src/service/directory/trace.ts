import type { Trace, UserRecord } from "../../../mechs/index.js";
import { invalid } from "../../runtime/errors.js";
import { type Actor, internalsOf, read, type Service, WHOLE_SITE } from "../access/index.js";

/** Looks a user up past any cache, and reports each step. Undefined if the mechanism knows no such user. */
export async function traceUser(
  service: Service,
  actor: Actor,
  written: string,
  trace: Trace,
): Promise<UserRecord | undefined> {
  await read(service, actor, (access) => access.require("AUDIT_READ", WHOLE_SITE));
  const { identifiers, mechanism } = internalsOf(service);
  const user = identifiers.user(written);
  if (user === undefined) throw invalid(`${JSON.stringify(written)} cannot be a user's name.`);
  trace(`${written} is spelt ${user}, and is looked up in ${mechanism.managedIn}`);
  return mechanism.traceUser ? mechanism.traceUser(user, trace) : mechanism.user(user);
}

/** What is wrong with the way to the directory, or with what it shows, each with its mend. */
export async function directoryFaults(service: Service, actor: Actor): Promise<string[]> {
  await read(service, actor, (access) => access.require("AUDIT_READ", WHOLE_SITE));
  return (await internalsOf(service).mechanism.catalogue?.check()) ?? [];
}
