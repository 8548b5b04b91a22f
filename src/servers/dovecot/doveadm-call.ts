import { type ErrorCode, MailrightsError } from "../../runtime/errors.js";
import { NOT_FOUND } from "../command.js";
import type { Layout } from "./names.js";

/** The name that the sync has in Dovecot's ACLs. */
export const ACCOUNT = "mailrights";

/** A doveadm command on one user's mail. The arguments have the API's names, and the command line's order. */
export interface Call {
  readonly command: string;
  readonly user: string;
  readonly args: Readonly<Record<string, string | readonly string[]>>;
}

export type Row = Record<string, string | undefined>;

/** A way to run doveadm's commands. */
export interface Doveadm {
  readonly width: number;
  run(call: Call): Promise<Row[]>;
  /** With the user's own rights, in place of the sync's. */
  runAsUser?(call: Call): Promise<Row[]>;
  users(): Promise<string[] | undefined>;
  layout(): Promise<Layout>;
  settings?(): Promise<string>;
  kick(user: string): Promise<void>;
  /** A row for each connection, with its `pid`. */
  sessions(user: string): Promise<Row[]>;
}

const CODES: Record<number, ErrorCode> = { 65: "cannot", 67: "nonexistent", [NOT_FOUND]: "nonexistent", 77: "denied" };

export function failure(status: number, message: string, otherwise: ErrorCode): MailrightsError {
  return new MailrightsError(message.includes("already exists") ? "exists" : (CODES[status] ?? otherwise), message);
}
