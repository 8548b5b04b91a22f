import { createHash } from "node:crypto";
import { readlinkSync } from "node:fs";
import { type FileHandle, stat } from "node:fs/promises";
import { hostname } from "node:os";

let host: string | undefined;

/** Processes with the same tag can see each other's ids. Containers may share a host name, and still cannot. */
function hostTag(): string {
  host ??= createHash("sha256").update(`${hostname()} ${pidNamespace()}`).digest("hex").slice(0, 8);
  return host;
}

function pidNamespace(): string {
  try {
    return readlinkSync("/proc/self/ns/pid");
  } catch {
    return "";
  }
}

/** This process, as a segment's name spells it. */
export function writerTag(): string {
  return `${hostTag()}-${process.pid}`;
}

/** True only if the process is known to have ended. */
export function hasEnded(writer: string): boolean {
  const [itsHost, pid] = writer.split("-");
  if (itsHost !== hostTag()) return false;
  try {
    process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH";
  }
}

/** A command that runs as root must not leave private files that the server cannot read. */
export async function inheritOwner(file: FileHandle, folder: string): Promise<void> {
  if (process.getuid?.() !== 0) return;
  try {
    const { uid, gid } = await stat(folder);
    await file.chown(uid, gid);
  } catch {
    // Some file systems have no owners, and the record matters more.
  }
}
