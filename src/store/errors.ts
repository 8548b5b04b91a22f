import { MailrightsError } from "../runtime/errors.js";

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

export function closedStore(): MailrightsError {
  return new MailrightsError("unavailable", "The database has been closed.");
}
