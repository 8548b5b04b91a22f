import type { z } from "zod";
import { type ErrorCode, hasCode, MailrightsError } from "../runtime/errors.js";

const STATUSES: Record<ErrorCode, number> = {
  invalid: 400,
  unauthenticated: 401,
  denied: 403,
  nonexistent: 404,
  exists: 409,
  "has-children": 409,
  conflict: 409,
  cannot: 422,
  limit: 413,
  unavailable: 503,
  config: 422,
};

/** A refusal that names the field at fault, or whose status is not its code's usual one. */
export class HttpError extends MailrightsError {
  readonly status: number;
  readonly field: string | undefined;

  constructor(code: ErrorCode, message: string, { status, field }: { status?: number; field?: string | undefined }) {
    super(code, message);
    this.status = status ?? STATUSES[code];
    this.field = field;
  }
}

export interface Failure {
  readonly status: number;
  readonly code: ErrorCode | "internal";
  readonly message: string;
  readonly field?: string | undefined;
}

export function tooLarge(limit: number): HttpError {
  return new HttpError("limit", `body: it is longer than ${limit} bytes.`, { field: "body" });
}

export function callerGone(): MailrightsError {
  return new MailrightsError("unavailable", "The caller has gone.");
}

export function failureOf(error: unknown): Failure {
  if (error instanceof HttpError) {
    return { status: error.status, code: error.code, message: error.message, field: error.field };
  }
  if (error instanceof MailrightsError)
    return { status: STATUSES[error.code], code: error.code, message: error.message };
  return { status: 500, code: "internal", message: "The server failed. Its log has the cause." };
}

/** Checks a request's query or body. The error names the first field at fault. */
export function checked<T>(schema: z.ZodType<T>, value: unknown, whole: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const issue = result.error.issues[0] as z.core.$ZodIssue;
  const given = issue.path.reduce((inner, key) => (inner as Record<PropertyKey, unknown> | undefined)?.[key], value);
  const unknown = issue.code === "unrecognized_keys" ? issue.keys.slice(0, 1) : [];
  const field = [...issue.path, ...unknown].join(".").slice(0, 200) || whole;
  const missing = issue.code !== "custom" && given === undefined;
  const cause = unknown.length > 0 ? "there is no such field" : missing ? "it is required" : issue.message;
  throw new HttpError("invalid", `${field}: ${cause.replace(/^Invalid \w+: |\.$/g, "")}.`, { field });
}

/** Reads a field with one of the site's own parsers, so that its refusal names the field too. */
export function inField<T>(field: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    return blame(field)(error);
  }
}

/** The same for a use case that has nothing else to find malformed. */
export function blame(field: string): (error: unknown) => never {
  return (error) => {
    throw hasCode(error, "invalid") ? new HttpError("invalid", `${field}: ${error.message}`, { field }) : error;
  };
}
