// The format of the SQLite database, which is also that of a backup.

import { MailrightsError, unavailable } from "../../runtime/errors.js";
import { Damage, newerFormat } from "../errors.js";
import { Database } from "./library.js";

/** "MRts", which marks the file as ours. */
const APPLICATION_ID = 0x4d527473;

/** Each takes the format one version up. A released one never changes, and has a fixture in test/fixtures/formats. */
const MIGRATIONS: readonly string[] = [
  `CREATE TABLE rows (
     kind TEXT NOT NULL, scope TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL,
     PRIMARY KEY (kind, scope, key)
   ) STRICT, WITHOUT ROWID;
   CREATE TABLE changes (
     revision INTEGER PRIMARY KEY, time INTEGER NOT NULL, actor TEXT NOT NULL, proxy TEXT, address TEXT,
     via TEXT NOT NULL, action TEXT NOT NULL, checksum INTEGER NOT NULL
   ) STRICT;
   CREATE TABLE edits (
     revision INTEGER NOT NULL, position INTEGER NOT NULL,
     kind TEXT NOT NULL, scope TEXT NOT NULL, key TEXT NOT NULL, before TEXT, after TEXT,
     PRIMARY KEY (revision, position)
   ) STRICT, WITHOUT ROWID;`,
  // Rows of the kind `binding`, which an older release would take for damage, and ends, which it would pass over.
  "",
  `CREATE INDEX groups_of_member ON rows (key) WHERE kind = 'member';
   CREATE INDEX names_of_id ON rows (value) WHERE kind = 'binding';`,
];

export const FORMAT_VERSION = MIGRATIONS.length;

/** Runs `work` on a connection of its own. A read-only one cannot alter the file, even by a checkpoint. */
export function withDatabase<T>(file: string, mode: "read" | "write", work: (db: Database) => T): T {
  let db: Database | undefined;
  try {
    db = connect(file, mode);
    return work(db);
  } catch (error) {
    throw failureOf(file, error);
  } finally {
    db?.close();
  }
}

export function connect(file: string, mode: "read" | "write"): Database {
  try {
    return new Database(file, { readonly: mode === "read", fileMustExist: true });
  } catch (cause) {
    throw unavailable(`The database ${file}`, cause);
  }
}

/** Leaves alone what is not SQLite's. */
export function failureOf(file: string, error: unknown): unknown {
  if (!(error instanceof Database.SqliteError)) return error;
  const damaged =
    /^SQLITE_(CORRUPT|NOTADB)/.test(error.code) || /^no such (table|column)|has no column named/.test(error.message);
  if (damaged) return new Damage(`The database ${file}`, error.message, { cause: error });
  const message = `The database ${file} is unavailable: ${error.message} (${error.code}).`;
  return new MailrightsError("unavailable", message, { cause: error });
}

export function isReadOnly(error: unknown): boolean {
  return error instanceof Database.SqliteError && error.code.startsWith("SQLITE_READONLY");
}

/** Refuses a file that this release cannot read. */
export function versionOf(db: Database): number {
  const [id, version, pages] = ["application_id", "user_version", "page_count"].map(
    (name) => db.pragma(name, { simple: true }) as number,
  ) as [number, number, number];
  // A new database is put in place whole, so an empty file has lost what it held.
  if (pages === 0) throw new Damage(`The database ${db.name}`, "the file is empty");
  if (id !== APPLICATION_ID) throw new MailrightsError("unavailable", `${db.name} is another program's database.`);
  requireKnownFormat(db.name, version);
  return version;
}

export function requireKnownFormat(file: string, version: number): void {
  if (version > FORMAT_VERSION) throw newerFormat(`The database ${file}`, version, FORMAT_VERSION);
}

export function migrate(db: Database): void {
  db.transaction(() => {
    // Another process may have got there first.
    const version = db.pragma("user_version", { simple: true }) as number;
    requireKnownFormat(db.name, version);
    for (const migration of MIGRATIONS.slice(version)) db.exec(migration);
    db.pragma(`application_id = ${APPLICATION_ID}`);
    db.pragma(`user_version = ${FORMAT_VERSION}`);
  }).immediate();
}

/** Reads every page. */
export function checkIntegrity(db: Database): void {
  const verdict = db.pragma("integrity_check(1)", { simple: true }) as string;
  if (verdict !== "ok") throw new Damage(`The database ${db.name}`, verdict.replace(/^\*.*\n/, ""));
}
