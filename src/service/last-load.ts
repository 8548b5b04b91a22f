// A site that is opened whole has its checksum verified and its stored names respelt. A command that reads only a few
// rows does neither, so it trusts a store only if that follows from a state which was opened whole.
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Config } from "../config/schema.js";
import type { Mark, Snapshot, Store } from "../store/index.js";
import type { Replica } from "./state/index.js";

const NOTE_EVERY_MS = 60_000;

function pathOf({ data_dir }: Config): string {
  return join(data_dir, "last-load.json");
}

/** Undefined if the site has to be opened whole. */
export async function trustedSnapshot(config: Config, store: Store): Promise<Snapshot | undefined> {
  const last = lastLoad(config);
  if (!last) return undefined;
  const snapshot = await store.openSnapshot();
  let isTrusted = false;
  try {
    isTrusted = await snapshot.followsFrom(last);
  } finally {
    if (!isTrusted) await snapshot.close();
  }
  return isTrusted ? snapshot : undefined;
}

function lastLoad(config: Config): Mark | undefined {
  try {
    const { revision, checksum } = JSON.parse(readFileSync(pathOf(config), "utf8"));
    return [revision, checksum].every(Number.isSafeInteger) ? { revision, checksum } : undefined;
  } catch {
    return undefined;
  }
}

/**
 * For a site that was opened whole. It notes the state now, at the first change after a pause, since the history is
 * pruned, and at the end. Returns the function that ends.
 */
export function keepLoadNoted(config: Config, replica: Replica): () => void {
  let due = 0;
  let isRespelt = true;
  const note = (): void => {
    if (!isRespelt || !replica.mark?.revision) return;
    noteLoad(config, replica.mark);
    due = Date.now() + NOTE_EVERY_MS;
  };
  note();
  const stop = replica.follow((edits) => {
    // A store that was restored meanwhile may have names in any form.
    if (!edits) isRespelt = false;
    else if (Date.now() >= due) note();
  });
  return () => {
    stop();
    note();
  };
}

function noteLoad(config: Config, mark: Mark): void {
  const path = pathOf(config);
  try {
    writeFileSync(`${path}.${process.pid}`, JSON.stringify(mark), { mode: 0o600 });
    renameSync(`${path}.${process.pid}`, path);
  } catch {
    // Without it, commands are only slower.
  }
}
