import { MailrightsError, messageOf } from "./errors.js";

/** The connection, or the disk, failed between the request to commit and its answer. */
export class UnknownOutcome extends MailrightsError {
  /** Names nothing of the server, so any client may be told it. */
  static readonly ADVICE = "The change may or may not have been made. Check before you repeat it.";

  constructor(cause: unknown) {
    super("unavailable", `${UnknownOutcome.ADVICE} The commit got no answer. ${messageOf(cause)}`, { cause });
  }
}
