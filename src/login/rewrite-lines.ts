import * as fs from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { MailrightsError, messageOf, unavailable } from "../runtime/errors.js";
import { decodeText, readFileBytes } from "../runtime/text-file.js";

const LOCK_WAIT_MS = 10_000;

type Edit = (lines: string[]) => string[];

/**
 * Replaces a private file's lines in one step, keeping its owner and mode. The new text is written to FILE.lock, whose
 * exclusive creation is the lock and whose renaming is the change.
 */
export async function rewriteLines(path: string, edit: Edit): Promise<void> {
  try {
    const file = fs.existsSync(path) ? fs.realpathSync(path) : path;
    const lock = `${file}.lock`;
    for (const deadline = Date.now() + LOCK_WAIT_MS; !tryRewrite(file, lock, edit); await sleep(20)) {
      if (Date.now() > deadline) throw new Error(`${lock} exists. If nothing else is editing the file, remove it.`);
    }
  } catch (error) {
    throw error instanceof MailrightsError ? error : unavailable(path, error);
  }
}

/** False if the lock is taken. It never yields, so that the lock is held for an instant only. */
function tryRewrite(file: string, lock: string, edit: Edit): boolean {
  let descriptor: number;
  try {
    descriptor = fs.openSync(lock, "wx", 0o600);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
    throw error;
  }
  try {
    const before = fs.statSync(file, { throwIfNoEntry: false });
    const bytes = before ? readFileBytes(file) : Buffer.alloc(0);
    const lines = decodeText(bytes, file).split("\n");
    if (lines.at(-1) === "") lines.pop();
    const ending = bytes.includes("\r\n") ? "\r\n" : "\n";
    const edited = edit(lines).map((line) => line + ending);
    // A reader takes a file of no bytes for a write that failed.
    fs.writeFileSync(descriptor, edited.join("") || ending);
    if (before) keepAccess(descriptor, before);
    fs.fsyncSync(descriptor);
    fs.renameSync(lock, file);
  } catch (error) {
    fs.rmSync(lock, { force: true });
    throw error;
  } finally {
    fs.closeSync(descriptor);
  }
  syncFolder(dirname(file));
  return true;
}

function keepAccess(descriptor: number, { uid, gid, mode }: fs.Stats): void {
  const now = fs.fstatSync(descriptor);
  try {
    if (now.uid !== uid || now.gid !== gid) fs.fchownSync(descriptor, uid, gid);
  } catch (cause) {
    throw new Error(`its owner cannot be kept (${messageOf(cause)}). Run this as the owner, or as root.`, { cause });
  }
  fs.fchmodSync(descriptor, mode & 0o7777);
}

function syncFolder(folder: string): void {
  // Windows cannot open a folder.
  if (process.platform === "win32") return;
  const descriptor = fs.openSync(folder, "r");
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}
