import { messageOf } from "../runtime/errors.js";
import type { Service } from "./service.js";

const INTERVAL_MS = 3_600_000;

/** Drops history older than `history_retention`, now and every hour. Returns the function that stops it. */
export function keepHistoryPruned({ config, store, log }: Service): () => void {
  const retention = config.history_retention;
  if (retention === undefined) return () => {};
  const prune = (): void => {
    store
      .prune(Date.now() - retention)
      .catch((error) => log.error({ error: messageOf(error) }, "cannot prune history"));
  };
  prune();
  const timer = setInterval(prune, INTERVAL_MS).unref();
  return () => clearInterval(timer);
}
