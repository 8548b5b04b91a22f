/** Why a request was refused. Each front end maps these to its own protocol; they never change meaning. */
export type ErrorCode =
  /** The input is malformed. */
  | "invalid"
  /** The credentials are missing or wrong. */
  | "unauthenticated"
  | "denied"
  /** There is no such thing, or the actor may not know of it. */
  | "nonexistent"
  | "exists"
  | "has-children"
  /** The change was made against a state that has since moved on. */
  | "conflict"
  /** Well-formed, but it can never succeed on this site. */
  | "cannot"
  | "limit"
  /** No answer can be given now. It is neither a yes nor a no. */
  | "unavailable"
  /** A config file, policy or other file that the site wrote is wrong. */
  | "config";

/** A refusal with a stable `code` and a message that is fit to show. */
export class MailrightsError extends Error {
  override readonly name = "MailrightsError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function hasCode(error: unknown, code: ErrorCode): error is MailrightsError {
  return error instanceof MailrightsError && error.code === code;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Wraps the failure of something that an answer depends on. */
export function unavailable(what: string, cause: unknown): MailrightsError {
  if (hasCode(cause, "unavailable")) return cause;
  return new MailrightsError("unavailable", `${what} is unavailable: ${messageOf(cause)}`, { cause });
}

export function denied(why?: string): MailrightsError {
  return new MailrightsError("denied", why ? `Permission denied: ${why}` : "Permission denied");
}

export function cannot(why: string): MailrightsError {
  return new MailrightsError("cannot", why);
}

export function invalid(message: string, options?: ErrorOptions): MailrightsError {
  return new MailrightsError("invalid", message, options);
}

export function badConfig(message: string, options?: ErrorOptions): MailrightsError {
  return new MailrightsError("config", message, options);
}
