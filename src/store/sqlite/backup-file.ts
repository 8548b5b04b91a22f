// A backup, from either store, is one SQLite file in the store's own format.
import { existsSync, rmSync, statSync, writeFileSync } from "node:fs";
import { MailrightsError, unavailable } from "../../runtime/errors.js";
import type { Page } from "../contract.js";
import { checkIntegrity, connect, FORMAT_VERSION, failureOf, migrate, versionOf, withDatabase } from "./database.js";
import { draftOf, nameTaken, publish } from "./files.js";
import { INSERTS, readPages, writePages } from "./pages.js";

/** The file appears only when it is whole, and `check` has accepted what can be read back from it. */
export async function writeBackup<T>(
  file: string,
  pages: AsyncIterable<Page>,
  check: (written: AsyncIterable<Page>) => Promise<T>,
): Promise<T> {
  if (existsSync(file)) throw nameTaken(file);
  const draft = draftOf(file);
  try {
    const db = connect(draft, "write");
    try {
      // A draft that fails is thrown away, and `publish` syncs one that does not.
      db.exec("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF; BEGIN");
      await writePages(db, pages);
      db.exec("COMMIT");
    } finally {
      db.close();
    }
    const result = await check(readPages(draft));
    publish(draft, file);
    return result;
  } catch (error) {
    const failure = failureOf(file, error);
    throw failure instanceof MailrightsError ? failure : unavailable(file, failure);
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Copies a backup, or a live database with its log, and brings the copy to this release's format. */
export function copyBackup(file: string, copy: string): void {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) {
    throw new MailrightsError("nonexistent", `There is no file ${file}.`);
  }
  writeFileSync(copy, "", { flag: "wx", mode: 0o600 });
  checkDatabase(file);
  withDatabase(file, "read", (db) => db.prepare("VACUUM INTO ?").run(copy));
  withDatabase(copy, "write", migrate);
}

export function checkDatabase(file: string): void {
  withDatabase(file, "read", (db) => {
    const version = versionOf(db);
    checkIntegrity(db);
    // A column's name can be damaged too.
    if (version === FORMAT_VERSION) for (const statement of Object.values(INSERTS)) db.prepare(statement);
  });
}
