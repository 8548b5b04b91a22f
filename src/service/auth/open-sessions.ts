// A session ends with the login that began it, whether or not anyone is using it.

import { asSpelt } from "../../mailbox/identifier.js";
import { messageOf } from "../../runtime/errors.js";
import { type Actor, change, internalsOf, type Service, systemActor } from "../access/index.js";
import { isStillAdmitted } from "./bearer.js";
import { keepLogin, reviewAccounts } from "./open-logins.js";
import { rowOf, SESSIONS, type Session, sessionOf } from "./session-rows.js";

interface Kept {
  readonly actor: Actor;
  readonly release: () => void;
}

const keptSessions = new WeakMap<Service, Map<string, Kept>>();

/** Follows the login of every session in the store, for a node that serves them. Returns the function that stops. */
export function followSessions(service: Service): () => void {
  const { replica, site } = internalsOf(service);
  const kept = new Map<string, Kept>();
  const update = (id: string): void => {
    const session = sessionOf(service, id);
    if (!session) {
      kept.get(id)?.release();
      kept.delete(id);
    }
    const actor = session && !kept.has(id) ? firstLoginOf(session) : undefined;
    if (actor) kept.set(id, { actor, release: keepLogin(service, actor, () => void remove(service, id)) });
  };
  const updateAll = (): void => {
    for (const id of [...kept.keys(), ...site.rows(SESSIONS.kind, SESSIONS.scope).keys()]) update(id);
  };
  updateAll();
  reviewAccounts(service);
  keptSessions.set(service, kept);
  const stopFollowing = replica.follow((edits) => {
    if (!edits) updateAll();
    for (const { kind, scope, key } of edits ?? []) if (kind === SESSIONS.kind && scope === SESSIONS.scope) update(key);
  });
  return () => {
    stopFollowing();
    for (const { release } of kept.values()) release();
  };
}

/** Whether the login that began a session holds. If not, the session is removed, so that no node takes it again. */
export async function firstLoginHolds(service: Service, id: string, session: Session): Promise<boolean> {
  const actor = keptSessions.get(service)?.get(id)?.actor ?? firstLoginOf(session);
  if (!actor || (await isStillAdmitted(service, actor))) return true;
  await remove(service, id);
  return false;
}

function firstLoginOf({ began, proof }: Session): Actor | undefined {
  if (!began) return undefined;
  const { address, ...rest } = began;
  return { ...rest, kind: "user", login: asSpelt(proof.user), peer: { address, protocol: "http" }, proof };
}

async function remove(service: Service, id: string): Promise<void> {
  try {
    await change(service, systemActor("library"), { action: "session end" }, ({ draft }) =>
      draft.write(rowOf(id), null),
    );
  } catch (error) {
    service.log.warn({ error: messageOf(error) }, "cannot remove a session that has ended");
  }
}
