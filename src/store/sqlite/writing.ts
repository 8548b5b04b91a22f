import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, unavailable } from "../../runtime/errors.js";
import type { Log } from "../../runtime/log.js";
import { Pace } from "../../runtime/pace.js";
import { UnknownOutcome } from "../../runtime/unknown-outcome.js";
import { checksumAfter } from "../checksum.js";
import { type Change, type Edit, type Mark, type Page, type StoredChange, stepsIn } from "../contract.js";
import { stayedLocked } from "../errors.js";
import { lastToPrune, PAGE } from "../history.js";
import { checkpointAside, syncLogAside } from "./checkpoint.js";
import { connect } from "./database.js";
import { Database } from "./library.js";
import { INSERTS, tipReader, writePages } from "./pages.js";

/** A transaction with more records than this is synced and checkpointed off the main thread. */
const LARGE = 5000;

function prepare(db: Database) {
  return {
    begin: db.prepare("BEGIN IMMEDIATE"),
    tip: tipReader(db),
    commit: db.prepare("COMMIT"),
    addChange: db.prepare<[StoredChange]>(INSERTS.changes),
    addEdit: db.prepare("INSERT INTO edits VALUES (?, ?, ?, ?, ?, ?, ?)"),
    put: db.prepare("INSERT INTO rows VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET value = excluded.value"),
    remove: db.prepare("DELETE FROM rows WHERE kind = ? AND scope = ? AND key = ?"),
    firstChanges: db.prepare<[], Change>(`SELECT revision, time FROM changes ORDER BY revision LIMIT ${PAGE}`),
    pruneChanges: db.prepare("DELETE FROM changes WHERE revision <= ?"),
    pruneEdits: db.prepare(
      `DELETE FROM edits WHERE (revision, position) IN (
         SELECT revision, position FROM edits WHERE revision < (SELECT min(revision) FROM changes) LIMIT ${PAGE})`,
    ),
  };
}

/** The connection for changes. It is opened by the first one, so a database that is only read stays as it is. */
export class Writing {
  readonly #db: Database;
  readonly #sql: ReturnType<typeof prepare>;
  readonly #log: Log;
  #records = 0;
  #checkpoint: Promise<void> | undefined;

  constructor(file: string, log: Log) {
    this.#log = log;
    this.#db = connect(file, "write");
    try {
      // A backup that was copied into place is not in this mode yet.
      this.#db.pragma("journal_mode = WAL");
      // NORMAL, the usual choice under WAL, can lose acknowledged commits in a power cut. So can fsync on macOS.
      this.#db.exec("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON");
      // A commit writes out the cache in one go.
      this.#db.exec("PRAGMA cache_size = -4000; PRAGMA journal_size_limit = 67108864");
      this.#sql = prepare(this.#db);
      // SQLite's own wait for the lock would stop every other client.
      this.#db.pragma("busy_timeout = 0");
    } catch (error) {
      this.#db.close();
      throw error;
    }
  }

  /** Takes the write lock, and resolves to the tip. */
  async begin(timeout: number): Promise<Mark> {
    this.#records = 0;
    for (const deadline = performance.now() + timeout; ; await sleep(1 + Math.random() * 4)) {
      try {
        this.#sql.begin.run();
        return this.#sql.tip();
      } catch (error) {
        if (!(error instanceof Database.SqliteError && error.code.startsWith("SQLITE_BUSY"))) throw error;
        if (performance.now() > deadline) throw stayedLocked(`The database ${this.#db.name}`, timeout);
      }
    }
  }

  /** Takes the checksum from before the change, and resolves to the one after it. */
  async append(change: Change, edits: readonly Edit[], from: number): Promise<number> {
    const checksum = await checksumAfter(from, edits);
    const pace = new Pace();
    this.#sql.addChange.run({ ...change, checksum });
    for (const [position, edit] of edits.entries()) {
      const { kind, scope, key, before, after } = edit;
      this.#sql.addEdit.run(change.revision, position, kind, scope, key, before, after);
      if (after === null) this.#sql.remove.run(kind, scope, key);
      else this.#sql.put.run(kind, scope, key, after);
      if (pace.due(4 * stepsIn(edit))) await pace.rest();
    }
    this.#records += edits.length;
    return checksum;
  }

  async replace(pages: AsyncIterable<Page>): Promise<void> {
    this.#records += await writePages(this.#db, pages);
  }

  /** Returns the number of records dropped. */
  pruneStep(time: number): number {
    const last = lastToPrune(this.#sql.firstChanges.all(), time);
    return this.#sql.pruneChanges.run(last).changes + this.#sql.pruneEdits.run().changes;
  }

  /** `lastCheck` runs just before the point of no return. */
  async commit(lastCheck: () => void): Promise<void> {
    const file = this.#db.name;
    const large = this.#records > LARGE;
    if (large) {
      await syncLogAside(file).catch((error) => Promise.reject(unavailable(`The database ${file}`, error)));
      this.#db.pragma("wal_autocheckpoint = 0");
    }
    try {
      lastCheck();
      this.#sql.commit.run();
    } catch (error) {
      // The commit is in the log by the time of the sync, and recovery after a crash would find it.
      throw error instanceof Database.SqliteError && error.code === "SQLITE_IOERR_FSYNC"
        ? new UnknownOutcome(error)
        : error;
    } finally {
      if (large) this.#checkpoint ??= this.#checkpointAside();
    }
  }

  /** After some errors SQLite has rolled back by itself. */
  rollBack(): void {
    if (this.#db.inTransaction) this.#db.exec("ROLLBACK");
  }

  async settled(): Promise<void> {
    await this.#checkpoint;
  }

  close(): void {
    this.#db.close();
  }

  async #checkpointAside(): Promise<void> {
    try {
      await checkpointAside(this.#db.name);
    } catch (error) {
      this.#log.warn({ error: messageOf(error) }, "cannot checkpoint the database; the change is safe in its log");
    }
    this.#checkpoint = undefined;
    if (this.#db.open) this.#db.pragma("wal_autocheckpoint = 1000");
  }
}
