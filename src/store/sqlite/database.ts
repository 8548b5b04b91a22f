import { closeSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import Database from "better-sqlite3";
import { MailrightsError, messageOf } from "../../runtime/errors.js";

/** "MRts", which marks the file as ours. */
const APPLICATION_ID = 0x4d527473;

/** Each takes the format one version up. A released one never changes. */
const MIGRATIONS: readonly string[] = [
  `CREATE TABLE rows (
     kind TEXT NOT NULL, scope TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL,
     PRIMARY KEY (kind, scope, key)
   ) STRICT, WITHOUT ROWID;
   CREATE TABLE changes (
     revision INTEGER PRIMARY KEY, time INTEGER NOT NULL, actor TEXT NOT NULL, proxy TEXT, address TEXT,
     via TEXT NOT NULL, action TEXT NOT NULL
   ) STRICT;
   CREATE TABLE edits (
     revision INTEGER NOT NULL, position INTEGER NOT NULL,
     kind TEXT NOT NULL, scope TEXT NOT NULL, key TEXT NOT NULL, before TEXT, after TEXT,
     PRIMARY KEY (revision, position)
   ) STRICT, WITHOUT ROWID;`,
];

export const FORMAT_VERSION = MIGRATIONS.length;

/** Opens the database for writing, creating or migrating it. One that cannot be used is left as it is. */
export function openDatabase(file: string): Database.Database {
  let db: Database.Database | undefined;
  try {
    createPrivately(file);
    db = new Database(file);
    const version = versionOf(db, file);
    db.pragma("journal_mode = WAL");
    // NORMAL, the usual choice under WAL, can lose acknowledged commits in a power cut.
    db.pragma("synchronous = FULL");
    db.pragma("journal_size_limit = 67108864");
    if (version < FORMAT_VERSION) migrate(db, file);
    return db;
  } catch (cause) {
    db?.close();
    if (cause instanceof MailrightsError) throw cause;
    throw new MailrightsError("unavailable", `Cannot open ${file}: ${messageOf(cause)}.`, { cause });
  }
}

function createPrivately(file: string): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  try {
    closeSync(openSync(file, "wx", 0o600));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  }
}

function versionOf(db: Database.Database, file: string): number {
  const { id, version, tables } = db
    .prepare(
      `SELECT application_id AS id, user_version AS version, (SELECT count(*) FROM sqlite_schema) AS tables
       FROM pragma_application_id, pragma_user_version`,
    )
    .get() as { id: number; version: number; tables: number };
  if (id !== APPLICATION_ID && (id !== 0 || tables > 0)) {
    throw new MailrightsError("unavailable", `${file} is another program's database. Set data_dir to another folder.`);
  }
  if (version > FORMAT_VERSION) {
    throw new MailrightsError(
      "unavailable",
      `${file} has format ${version}, from a newer mailrights; this one reads up to ${FORMAT_VERSION}. Upgrade mailrights.`,
    );
  }
  return version;
}

function migrate(db: Database.Database, file: string): void {
  db.transaction(() => {
    // Another process may have got there first.
    for (const migration of MIGRATIONS.slice(versionOf(db, file))) db.exec(migration);
    db.pragma(`application_id = ${APPLICATION_ID}`);
    db.pragma(`user_version = ${FORMAT_VERSION}`);
  }).immediate();
}
