// A version names what a caller read, so that an edit made on stale data can be refused. It is the same on every node,
// and covers only what the caller may read, so it gives nothing else away.
import { createHash } from "node:crypto";
import { MailrightsError } from "../../runtime/errors.js";
import type { ChangeOptions } from "./change.js";

export interface VersionedOptions extends ChangeOptions {
  readonly ifVersion?: string | undefined;
}

export function versionOf(text: string): string {
  return createHash("sha256").update(text).digest("base64url").slice(0, 22);
}

export function requireVersion(version: string, text: string): void {
  if (versionOf(text) === version) return;
  throw new MailrightsError("conflict", "Someone has changed this since it was read. Read it again.");
}
