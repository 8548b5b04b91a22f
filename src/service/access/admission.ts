// Whether a login still holds. This is the one rule for every source and every front end.
import { refusalBy } from "../../login/index.js";
import { MailrightsError } from "../../runtime/errors.js";
import { now } from "../../runtime/eventually.js";
import type { RowKey } from "../../store/index.js";
import type { Access } from "./access.js";
import type { Actor, Admission } from "./actor.js";
import type { Parts } from "./parts.js";

/** A row for each name that was purged or renamed. Its value is new each time. */
export const RETIRED = { kind: "token", scope: "retired" } as const;

export function isRetirement({ kind, scope }: RowKey): boolean {
  return kind === RETIRED.kind && scope === RETIRED.scope;
}

/** Whether a login is known to have ended. It asks nothing, so it suits a command that needs no rights. */
export function hasEnded({ admitted }: Actor): boolean {
  return admitted?.ended !== undefined;
}

/** The cause is for the log alone. */
export function loginEnded(): MailrightsError {
  return new MailrightsError("unauthenticated", "This login has ended");
}

/** What a login that begins now is held to. */
export function admissionOf(access: Access): Admission {
  const { service, actor, user } = access;
  if (user === undefined) return { inDirectory: false, lines: [], holder: undefined };
  const lines = namesOf({ ...actor, name: user }).filter((name) => service.logins.termsOf(name));
  return {
    inDirectory: isInDirectory(access),
    lines,
    holder: holderOf(service, user),
    entryId: access.state.record?.id,
  };
}

/** Why a login has ended, as far as the store and the password file tell. It waits for nothing. */
export function endOfAccount(parts: Parts, actor: Actor): string | undefined {
  const { admitted, peer, proxy } = actor;
  if (!admitted || actor.kind !== "user") return undefined;
  if (holderOf(parts, actor.name) !== admitted.holder) return "the user's name was purged or renamed";
  for (const name of namesOf(actor)) {
    const terms = parts.logins.termsOf(name);
    // To go on without the line would lift its limits, and the Denies on its attributes.
    if (!terms && admitted.lines.includes(name)) return "the user's line has left the password file";
    const refusal = terms && refusalBy(terms, peer.address);
    if (refusal !== undefined) return refusal;
  }
  const ofProxy = proxy && endOfAccount(parts, proxy);
  return ofProxy && `for the proxy ${proxy.name}, ${ofProxy}`;
}

/** Why a login has ended, as far as the directory and the policy tell. It lasts as long as the permissions that it took. */
export function endOfPermission(access: Access): string | undefined {
  const { admitted, proxy } = access.actor;
  // To go on without their groups would lift the negative entries on those.
  if (admitted?.inDirectory && !isInDirectory(access)) return "the user has left the directory";
  const { bar, record } = access.state;
  if (bar) return bar.reason;
  if (admitted?.entryId && record?.id && record.id !== admitted.entryId)
    return "someone else has the name in the directory";
  if (!access.can("LOGIN", { domain: access.domain })) return "the policy does not give LOGIN";
  if (!proxy) return undefined;
  const acting = access.as(proxy);
  const ofProxy = acting.can("PROXY", { domain: access.domain })
    ? endOfPermission(acting)
    : "the policy does not give PROXY";
  return ofProxy && `for the proxy ${proxy.name}, ${ofProxy}`;
}

function isInDirectory({ service: { mechanism }, actor: { login }, state }: Access): boolean {
  return state.record !== undefined && (login === undefined || now(mechanism.hasAccount?.(login) ?? true));
}

function holderOf({ site }: Parts, name: string): string | undefined {
  return site.rows(RETIRED.kind, RETIRED.scope).get(name);
}

/** The canonical name, and the one that they logged in by. */
function namesOf({ name, login }: Actor): string[] {
  return login === undefined || login === name ? [name] : [name, login];
}
