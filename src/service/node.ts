// What a running server asks of, and does for, its own copy of the site.

import { messageOf } from "../runtime/errors.js";
import type { Eventually } from "../runtime/eventually.js";
import { type Actor, internalsOf, readWithoutStore, type Service, WHOLE_SITE } from "./access/index.js";

/** The revision that answers are given from. It is unavailable when the node cannot tell that it is current. */
export function currentRevision(service: Service): Eventually<number> {
  return internalsOf(service).replica.current();
}

export function awaitRevision(service: Service, revision: number, timeoutMs: number): Promise<void> {
  return internalsOf(service).replica.waitFor(revision, timeoutMs);
}

export interface Figures {
  readonly revision: number;
  readonly mailboxes: number;
  readonly droppedRecords: number;
}

/** It answers while the store is down, which is when the figures are wanted most. */
export function figuresOf(service: Service, actor: Actor): Eventually<Figures> {
  return readWithoutStore(service, actor, (access) => {
    access.require("METRICS_READ", WHOLE_SITE);
    const { replica, site, accounting } = access.service;
    return { revision: replica.revision, mailboxes: site.mailboxes.size, droppedRecords: accounting.dropped };
  });
}

const PRUNE_EVERY_MS = 3_600_000;

/** Drops history older than `history_retention`, now and every hour. Returns the function that stops it. */
export function keepHistoryPruned(service: Service): () => void {
  const { config, store, log } = internalsOf(service);
  const retention = config.history_retention;
  if (retention === undefined) return () => {};
  const prune = (): Promise<void> =>
    store
      .prune(Date.now() - retention)
      .catch((error) => log.error({ error: messageOf(error) }, "cannot prune history"));
  prune();
  const timer = setInterval(prune, PRUNE_EVERY_MS).unref();
  return () => clearInterval(timer);
}
