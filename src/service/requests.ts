import type { Resource } from "../engine/lineage.js";
import { MailrightsError } from "../runtime/errors.js";
import { type Eventually, eventually } from "../runtime/eventually.js";
import { type Actor, type Standing, WHOLE_SITE } from "./authority/actor.js";
import type { Service } from "./service.js";

/** Whether a listener's ACL lets a request in. It needs no store, so that a node without one still says how it is. */
export function mayRequest(service: Service, actor: Actor, resource: Resource, method: string): Eventually<boolean> {
  return eventually(() => service.authority.allows(standingOf(service, actor), resource, method));
}

/** The revision that answers are given from. It is unavailable when the node cannot tell that it is current. */
export function currentRevision({ replica }: Service): Eventually<number> {
  return eventually(() => {
    replica.requireCurrent();
    return replica.revision;
  });
}

/** Waits until the site is at least at a revision. The store may not have it yet. */
export async function awaitRevision(service: Service, revision: number, timeoutMs: number): Promise<void> {
  const { replica } = service;
  if (replica.revision >= revision) return;
  let stop: (() => void) | undefined;
  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise<void>((resolve, reject) => {
      const late = `This node has not reached revision ${revision}. Try again, or ask another.`;
      timer = setTimeout(() => reject(new MailrightsError("unavailable", late)), timeoutMs);
      stop = replica.follow(() => replica.revision >= revision && resolve());
      Promise.resolve(currentRevision(service)).catch(reject);
      // This asks the database, in case its notice was lost.
      replica.reach(revision).catch(() => {});
    });
  } finally {
    stop?.();
    clearTimeout(timer);
  }
}

/** Only a user's groups can come from the store. */
function standingOf({ authority }: Service, actor: Actor): Standing {
  return actor.kind === "user" ? authority.standing(actor) : authority.standings.of(actor);
}

export interface Figures {
  readonly revision: number;
  readonly mailboxes: number;
  readonly droppedRecords: number;
}

/** It answers while the store is down, which is when the figures are wanted most. */
export function figuresOf(service: Service, actor: Actor): Eventually<Figures> {
  const { authority, replica, site, accounting } = service;
  return eventually(() => {
    authority.require(standingOf(service, actor), "METRICS_READ", WHOLE_SITE);
    return { revision: replica.revision, mailboxes: site.mailboxes.size, droppedRecords: accounting.dropped };
  });
}
