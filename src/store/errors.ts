import { MailrightsError, messageOf } from "../runtime/errors.js";

/** The database does not hold what was written to it. */
export class Damage extends MailrightsError {
  readonly reason: string;

  constructor(place: string, reason: string, options?: ErrorOptions) {
    const mend = 'It was left as it is. Put a sound backup in place with "mailrights restore".';
    super("unavailable", `${place} is damaged: ${reason}. ${mend}`, options);
    this.reason = reason;
  }
}

export function wrongRows(place: string, revision: number): Damage {
  return new Damage(place, `its rows do not match the checksum of revision ${revision}`);
}

export function newerFormat(place: string, found: number, known: number): MailrightsError {
  const what = `${place} has format ${found}, from a newer mailrights; this one reads up to ${known}`;
  return new MailrightsError("unavailable", `${what}. Upgrade mailrights.`);
}

export function stayedLocked(place: string, ms: number): MailrightsError {
  const why = `another process has held its write lock for ${ms / 1000} s (database_timeout)`;
  return new MailrightsError("unavailable", `${place} is locked: ${why}. Nothing was changed.`);
}

/** The connection, or the disk, failed between the request to commit and its answer. */
export class UnknownOutcome extends MailrightsError {
  /** Names nothing of the server, so any client may be told it. */
  static readonly ADVICE = "The change may or may not have been made. Check before you repeat it.";

  constructor(cause: unknown) {
    super("unavailable", `${UnknownOutcome.ADVICE} The commit got no answer. ${messageOf(cause)}`, { cause });
  }
}

export function closedStore(): MailrightsError {
  return new MailrightsError("unavailable", "The database has been closed.");
}
