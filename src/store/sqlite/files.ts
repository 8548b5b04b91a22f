// Making, noticing the replacement of, and swapping the files of a database.
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { dirname } from "node:path";
import { hasCode, MailrightsError, unavailable } from "../../runtime/errors.js";
import { Damage } from "../errors.js";
import { migrate, withDatabase } from "./database.js";

/** An empty database that only its owner can read, under a temporary name beside `file`. */
export function draftOf(file: string): string {
  const draft = `${file}.${randomBytes(4).toString("hex")}.partial`;
  try {
    fs.writeFileSync(draft, "", { flag: "wx", mode: 0o600 });
    withDatabase(draft, "write", migrate);
    return draft;
  } catch (error) {
    if (fs.existsSync(draft)) fs.rmSync(draft);
    throw unavailable(`The folder ${dirname(file)}`, error);
  }
}

/** Gives a finished draft its name, durably. Unlike a rename, a link never replaces a file. */
export function publish(draft: string, file: string): void {
  sync(draft);
  try {
    fs.linkSync(draft, file);
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === "EEXIST") throw nameTaken(file);
    // The file system has no hard links.
    fs.copyFileSync(draft, file, fs.constants.COPYFILE_EXCL);
    sync(file);
  }
  if (process.platform !== "win32") sync(dirname(file));
}

export function nameTaken(file: string): MailrightsError {
  return new MailrightsError("exists", `${file} already exists. Name a new file.`);
}

function sync(path: string): void {
  const fd = fs.openSync(path, "r");
  try {
    fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}

export function createIfMissing(file: string): void {
  let draft: string | undefined;
  try {
    const hasLog = (fs.statSync(`${file}-wal`, { throwIfNoEntry: false })?.size ?? 0) > 0;
    if (fs.existsSync(file)) return;
    // SQLite would play the old log into the new database.
    if (hasLog) throw new Damage(`The database ${file}`, "it is gone, but its -wal file is still there");
    fs.mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    draft = draftOf(file);
    readyFor(draft, file);
    publish(draft, file);
  } catch (error) {
    if (!hasCode(error, "exists")) throw unavailable(`The database ${file}`, error);
  } finally {
    if (draft) fs.rmSync(draft, { force: true });
  }
}

/** With its log, where a server's changes wait. */
export function sizeOf(file: string): number {
  return [file, `${file}-wal`].reduce(
    (sum, each) => sum + (fs.statSync(each, { throwIfNoEntry: false })?.size ?? 0),
    0,
  );
}

/** Tells a file from another that takes its name. Undefined if there is none. */
export function identityOf(file: string): bigint | undefined {
  try {
    return fs.statSync(file, { bigint: true, throwIfNoEntry: false })?.ino;
  } catch (error) {
    throw unavailable(`The database ${file}`, error);
  }
}

/** Moves a database to another name, and puts a finished one in its place. No process finds an empty site between. */
export function swap(file: string, draft: string, aside: string): void {
  try {
    readyFor(draft, file);
    sync(draft);
    // The database goes first: a process that has it open then stops writing, and leaves the next one's log alone.
    for (const suffix of ["", "-wal", "-shm"]) {
      if (fs.existsSync(file + suffix)) fs.renameSync(file + suffix, aside + suffix);
    }
    publish(draft, file);
  } catch (error) {
    throw unavailable(`The database ${file}`, error);
  }
}

function readyFor(draft: string, file: string): void {
  withDatabase(draft, "write", (db) => db.pragma("journal_mode = WAL"));
  // A command that root runs must not lock the service's own user out.
  const { uid, gid } = fs.statSync(dirname(file));
  if (process.getuid?.() === 0 && uid !== 0) fs.lchownSync(draft, uid, gid);
}
