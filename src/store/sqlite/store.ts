import { setTimeout as sleep } from "node:timers/promises";
import Database from "better-sqlite3";
import { MailrightsError, unavailable } from "../../runtime/errors.js";
import { Pace } from "../../runtime/pace.js";
import { Serial } from "../../runtime/serial.js";
import type { Change, ChangeQuery, Edit, Kind, Row, Store, Transaction } from "../contract.js";
import { openDatabase } from "./database.js";

/** `head` is never older than this, and `close` waits this long: so a command's change is seen once it has exited. */
const HEAD_LIFE_MS = 10;
const WATCH_INTERVAL_MS = 100;
const LOCK_WAIT_MS = 30_000;
const PAGE = 1000;
const HEAD = "SELECT coalesce(max(revision), 0) FROM changes";

type Statements = ReturnType<typeof prepare>;

/** Reads have a connection of their own, so that they never see a transaction that is still open. */
function prepare(writer: Database.Database, reader: Database.Database) {
  return {
    head: reader.prepare<[], number>(HEAD).pluck(),
    oldest: reader.prepare<[], number | null>("SELECT min(revision) FROM changes").pluck(),
    changes: reader.prepare<[number, number], Change>(
      "SELECT * FROM changes WHERE revision < ? ORDER BY revision DESC LIMIT ?",
    ),
    edits: reader.prepare<[number, number, number], Edit & { revision: number; position: number }>(
      `SELECT * FROM edits WHERE (revision, position) > (?, ?) AND revision <= ?
       ORDER BY revision, position LIMIT ${PAGE}`,
    ),
    begin: writer.prepare("BEGIN IMMEDIATE"),
    commit: writer.prepare("COMMIT"),
    lockedHead: writer.prepare<[], number>(HEAD).pluck(),
    addChange: writer.prepare<[Change]>(
      "INSERT INTO changes VALUES (:revision, :time, :actor, :proxy, :address, :via, :action)",
    ),
    addEdit: writer.prepare("INSERT INTO edits VALUES (?, ?, ?, ?, ?, ?, ?)"),
    put: writer.prepare("INSERT INTO rows VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET value = excluded.value"),
    remove: writer.prepare("DELETE FROM rows WHERE kind = ? AND scope = ? AND key = ?"),
    firstChanges: writer.prepare<[], Change>(`SELECT * FROM changes ORDER BY revision LIMIT ${PAGE}`),
    pruneChanges: writer.prepare("DELETE FROM changes WHERE revision <= ?"),
    pruneEdits: writer.prepare("DELETE FROM edits WHERE revision <= ?"),
  };
}

export class SqliteStore implements Store {
  readonly #file: string;
  readonly #writer: Database.Database;
  readonly #reader: Database.Database;
  readonly #sql: Statements;
  readonly #writes = new Serial();
  #head = 0;
  #headExpires = 0;
  #watch: NodeJS.Timeout | undefined;

  constructor(file: string) {
    this.#file = file;
    this.#writer = openDatabase(file);
    // SQLite's own wait for the lock would stop every other client.
    this.#writer.pragma("busy_timeout = 0");
    try {
      this.#reader = new Database(file, { readonly: true });
      this.#sql = prepare(this.#writer, this.#reader);
    } catch (error) {
      this.#writer.close();
      throw this.#failure(error);
    }
  }

  async snapshot(each: (row: Row) => void): Promise<number> {
    let db: Database.Database | undefined;
    try {
      db = new Database(this.#file, { readonly: true });
      db.exec("PRAGMA cache_size = 64; BEGIN");
      const revision = db.prepare<[], number>(HEAD).pluck().get() ?? 0;
      const rows = db.prepare<[], [Kind, string, string, string]>("SELECT kind, scope, key, value FROM rows").raw();
      const pace = new Pace();
      for (const [kind, scope, key, value] of rows.iterate()) {
        each({ kind, scope, key, value });
        if (pace.due()) await pace.rest();
      }
      return revision;
    } catch (error) {
      throw this.#failure(error);
    } finally {
      db?.close();
    }
  }

  head(): number {
    const time = performance.now();
    if (time >= this.#headExpires) {
      this.#head = this.#attempt(() => this.#sql.head.get() ?? 0);
      this.#headExpires = time + HEAD_LIFE_MS;
    }
    return this.#head;
  }

  async edits(after: number, through: number): Promise<Edit[] | undefined> {
    const edits: Edit[] = [];
    const pace = new Pace();
    for (let from = { revision: after + 1, position: -1 }; ; await pace.rest()) {
      const page = this.#attempt(() => this.#sql.edits.all(from.revision, from.position, through));
      for (const { kind, scope, key, before, after } of page) edits.push({ kind, scope, key, before, after });
      if (page.length < PAGE) break;
      from = page.at(-1) ?? from;
    }
    const oldest = this.#attempt(() => this.#sql.oldest.get()) ?? Number.POSITIVE_INFINITY;
    return after >= through || oldest <= after + 1 ? edits : undefined;
  }

  async changes({ before = Number.MAX_SAFE_INTEGER, limit }: ChangeQuery): Promise<Change[]> {
    return this.#attempt(() => this.#sql.changes.all(before, limit));
  }

  write<T>(work: (transaction: Transaction) => Promise<T>): Promise<T> {
    return this.#writes.run(async () => {
      try {
        await this.#lock();
        const revision = this.#sql.lockedHead.get() ?? 0;
        const result = await work({ revision, append: (change, edits) => this.#append(change, edits) });
        this.#sql.commit.run();
        this.#headExpires = 0;
        return result;
      } catch (error) {
        if (this.#writer.inTransaction) this.#attempt(() => this.#writer.exec("ROLLBACK"));
        throw this.#failure(error);
      }
    });
  }

  async prune(time: number): Promise<void> {
    const pace = new Pace();
    const prunePage = async ({ revision }: Transaction): Promise<boolean> => {
      const page = this.#sql.firstChanges.all();
      const kept = page.findIndex((change) => change.time >= time || change.revision === revision);
      const last = kept < 0 ? page.at(-1) : page[kept - 1];
      if (!last) return false;
      this.#sql.pruneEdits.run(last.revision);
      this.#sql.pruneChanges.run(last.revision);
      return kept < 0;
    };
    while (await this.write(prunePage)) await pace.rest();
  }

  watch(listener: () => void): void {
    this.#watch = setInterval(listener, WATCH_INTERVAL_MS).unref();
  }

  async close(): Promise<void> {
    clearInterval(this.#watch);
    await this.#writes.run(() => sleep(HEAD_LIFE_MS + 2));
    this.#reader.close();
    this.#writer.close();
  }

  async #lock(): Promise<void> {
    const deadline = performance.now() + LOCK_WAIT_MS;
    for (;;) {
      try {
        this.#sql.begin.run();
        return;
      } catch (error) {
        const busy = error instanceof Database.SqliteError && error.code.startsWith("SQLITE_BUSY");
        if (!busy || performance.now() > deadline) throw error;
        await sleep(1 + Math.random() * 4);
      }
    }
  }

  async #append(change: Change, edits: readonly Edit[]): Promise<void> {
    const pace = new Pace();
    this.#sql.addChange.run(change);
    for (const [position, { kind, scope, key, before, after }] of edits.entries()) {
      this.#sql.addEdit.run(change.revision, position, kind, scope, key, before, after);
      if (after === null) this.#sql.remove.run(kind, scope, key);
      else this.#sql.put.run(kind, scope, key, after);
      if (pace.due()) await pace.rest();
    }
  }

  #attempt<T>(query: () => T): T {
    if (!this.#writer.open) throw new MailrightsError("unavailable", "The database has been closed.");
    try {
      return query();
    } catch (error) {
      throw this.#failure(error);
    }
  }

  #failure(error: unknown): unknown {
    return error instanceof Database.SqliteError ? unavailable(`The database ${this.#file}`, error) : error;
  }
}
