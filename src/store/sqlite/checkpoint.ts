import { once } from "node:events";
import { open } from "node:fs/promises";
import { Worker } from "node:worker_threads";
import { LIBRARY } from "./library.js";

// A reader that is part of the way through holds a checkpoint back, so it is tried a few times.
const SCRIPT = `
  const { workerData: { library, file } } = require("node:worker_threads");
  const db = new (require(library))(file, { fileMustExist: true });
  db.pragma("synchronous = FULL");
  for (let tries = 0; tries < 20; tries++) {
    const [{ busy, log, checkpointed }] = db.pragma("wal_checkpoint(PASSIVE)");
    if (!busy && log - checkpointed < 1000) break;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
  }
  db.close();
`;

/** Copies a long log into the database on another thread. SQLite would do it inside the commit. */
export async function checkpointAside(file: string): Promise<void> {
  await once(new Worker(SCRIPT, { eval: true, execArgv: [], workerData: { library: LIBRARY, file } }), "exit");
}

/**
 * Syncs what an open transaction has spilled into the log, so that the commit's own sync has little left to do.
 * Closing a file drops the process's POSIX locks on it, but SQLite holds none on the log.
 */
export async function syncLogAside(file: string): Promise<void> {
  const log = await open(`${file}-wal`, "r+");
  try {
    await log.datasync();
  } finally {
    await log.close();
  }
}
