import type { Eventually } from "../../runtime/eventually.js";
import type { Access } from "./access.js";
import type { Actor } from "./actor.js";
import { Run } from "./run.js";
import { internalsOf, type Service } from "./service.js";

/**
 * Runs a use case that changes nothing. If it needs something that is not in memory (a user's groups, a plugin's ACL,
 * another process's change) it is run again once that has come. So it returns a promise only if it had to wait.
 */
export function read<T>(service: Service, actor: Actor, work: (access: Access) => Eventually<T>): Eventually<T> {
  const { accounting, authority, replica } = internalsOf(service);
  const run = new Run(accounting, actor.signal);
  return run.whole(() => {
    replica.requireCurrent();
    return work(authority.accessOf(actor, run));
  });
}

/** As `read`, for what must answer while the store is down. A user's groups may come from the store, so they wait. */
export function readWithoutStore<T>(service: Service, actor: Actor, work: (access: Access) => T): Eventually<T> {
  if (actor.kind === "user") return read(service, actor, work);
  const { accounting, authority } = internalsOf(service);
  const run = new Run(accounting);
  return run.whole(() => work(authority.accessOf(actor, run)));
}

/** As `read`, for the checks before a change, which must not be refused for what another node has just changed. */
export async function readAfresh<T>(
  service: Service,
  actor: Actor,
  work: (access: Access) => Eventually<T>,
): Promise<T> {
  await internalsOf(service).replica.refresh();
  return read(service, actor, work);
}
