import { type ErrorCode, MailrightsError } from "../runtime/errors.js";
import type { Log } from "../runtime/log.js";
import { UnknownOutcome } from "../runtime/unknown-outcome.js";
import { BadCommand } from "./wire/decoder.js";
import { responseText } from "./wire/encoder.js";

/** What follows the tag in a command's last line. */
export type Status = string;

export const COMPLETED: Status = "OK Completed";
export const NONEXISTENT: Status = "NO [NONEXISTENT] Mailbox does not exist";

/** A change's notes go where every client shows or logs them. */
export function completed({ notes }: { readonly notes: readonly string[] }): Status {
  return notes.length > 0 ? `${COMPLETED}. ${responseText(notes.join(" "))}` : COMPLETED;
}

/** RFC 5530, and RFC 9051 for HASCHILDREN. */
const CODES: Record<ErrorCode, string> = {
  invalid: "CANNOT",
  unauthenticated: "AUTHENTICATIONFAILED",
  denied: "NOPERM",
  nonexistent: "NONEXISTENT",
  exists: "ALREADYEXISTS",
  "has-children": "HASCHILDREN",
  conflict: "INUSE",
  cannot: "CANNOT",
  limit: "LIMIT",
  unavailable: "UNAVAILABLE",
  config: "UNAVAILABLE",
};

const OUTAGE_LOG_INTERVAL_MS = 1000;
let outageLogged = 0;

/** The one place where an error becomes a response. What went wrong on the server is for its log alone. */
export function statusOf(error: unknown, log: Log): Status {
  if (error instanceof BadCommand) return `BAD ${responseText(error.message)}`;
  if (!(error instanceof MailrightsError)) {
    log.error({ err: error }, "an IMAP command failed");
    return "NO [SERVERBUG] Internal error";
  }
  const code = CODES[error.code];
  if (code !== "UNAVAILABLE") return `NO [${code}] ${responseText(error.message)}`;
  if (Date.now() - outageLogged >= OUTAGE_LOG_INTERVAL_MS) {
    outageLogged = Date.now();
    log.warn({ error: error.message, see: "docs/troubleshooting.md#unavailable" }, "answered unavailable");
  }
  if (error instanceof UnknownOutcome) return `NO [UNAVAILABLE] ${UnknownOutcome.ADVICE}`;
  return "NO [UNAVAILABLE] Something that the answer depends on is unavailable. Try again later";
}
