import type Database from "better-sqlite3";
import { MailrightsError } from "../../runtime/errors.js";
import type { Change, Mark, StoredEdit } from "../contract.js";
import { CHANGE_COLUMNS, type EditPages, PAGE } from "../history.js";
import * as format from "./database.js";
import { identityOf } from "./files.js";
import { tipReader } from "./pages.js";

function prepare(db: Database.Database) {
  return {
    tip: tipReader(db),
    has: db.prepare<[number], number>("SELECT 1 FROM changes WHERE revision = ?").pluck(),
    changes: db.prepare<[number, number], Change>(
      `SELECT ${CHANGE_COLUMNS} FROM changes WHERE revision < ? ORDER BY revision DESC LIMIT ?`,
    ),
    edits: db.prepare<[number, number, number], StoredEdit>(
      `SELECT * FROM edits WHERE (revision, position) > (?, ?) AND revision <= ?
       ORDER BY revision, position LIMIT ${PAGE}`,
    ),
  };
}

/** The connection for reads, which never sees a transaction that is still open. */
export class Reading implements EditPages {
  readonly #file: string;
  readonly #db: Database.Database;
  readonly #sql: ReturnType<typeof prepare>;
  readonly #identity: bigint | undefined;
  readonly #logIdentity: bigint | undefined;

  constructor(file: string) {
    this.#file = file;
    this.#identity = identityOf(file);
    this.#db = format.connect(file, "read");
    try {
      const version = format.versionOf(this.#db);
      if (version < format.FORMAT_VERSION) {
        format.checkIntegrity(this.#db);
        format.withDatabase(file, "write", format.migrate);
      }
      this.#db.pragma("cache_size = -2000");
      this.#sql = prepare(this.#db);
      this.#logIdentity = identityOf(`${file}-wal`);
    } catch (error) {
      this.#db.close();
      throw error;
    }
  }

  /** Whether another database has taken the file's name. SQLite itself would go on with the one that it has open. */
  isReplaced(): boolean {
    const identity = identityOf(this.#file);
    if (identity === this.#identity) return false;
    const keptLog = this.#logIdentity !== undefined && identityOf(`${this.#file}-wal`) === this.#logIdentity;
    if (identity !== undefined && !keptLog) return true;
    const what =
      identity === undefined ? "is gone" : "was replaced without its -wal file, which belongs to the old one";
    const mend = 'Put a backup in place with "mailrights restore".';
    throw new MailrightsError("unavailable", `The database ${this.#file} ${what}. ${mend}`);
  }

  tip(): Mark {
    return this.#sql.tip();
  }

  page(revision: number, position: number, through: number): StoredEdit[] {
    return this.#sql.edits.all(revision, position, through);
  }

  has(revision: number): boolean {
    return this.#sql.has.get(revision) !== undefined;
  }

  changes(before: number, limit: number): Change[] {
    return this.#sql.changes.all(before, limit);
  }

  close(): void {
    this.#db.close();
  }
}
