import type { RawAcl, Step } from "../contract.js";
import type { Layout } from "./names.js";

/** A way into one user's view of Dovecot, with the sync account's rights. Identifiers are spelt as over IMAP. */
export interface Transport {
  /** The name that the global ACL file gives its rights to. */
  readonly account: string;
  /** The users that Dovecot can list. */
  users(): Promise<string[]>;
  /** Undefined if there is no such user. */
  layout(user: string): Promise<Layout | undefined>;
  /** The UIDVALIDITY of each wanted mailbox, by name. Undefined if there is no such user. */
  list(user: string, wanted: (path: string) => boolean): Promise<Map<string, string> | undefined>;
  uidValidity(user: string, path: string): Promise<string | undefined>;
  /** An entry of the global ACL file starts with "#". */
  read(user: string, path: string): Promise<RawAcl>;
  write(user: string, path: string, step: Step, current: RawAcl): Promise<void>;
  create(user: string, path: string): Promise<void>;
  rename(user: string, from: string, to: string): Promise<void>;
  kick?(user: string): Promise<void>;
  close(): Promise<void>;
}
