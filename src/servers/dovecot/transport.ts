import type { Rights } from "../../mailbox/rights.js";
import type { RawAcl, Step } from "../contract.js";
import type { Layout } from "./names.js";

/** A way into one user's view of Dovecot, with the sync account's rights. Identifiers are spelt as over IMAP. */
export interface Transport {
  /** The name that Dovecot gives the sync's rights to. */
  readonly account: string;
  /** How many calls are best made at once. */
  readonly width: number;
  /** Undefined if they cannot be listed this way. */
  users(): Promise<string[] | undefined>;
  /** Undefined if there is no such user. */
  layout(user: string): Promise<Layout | undefined>;
  /** The UIDVALIDITY of each mailbox that a pattern matches, and perhaps of others. Undefined if there is no such user. */
  list(user: string, pattern: string): Promise<Map<string, string> | undefined>;
  uidValidity(user: string, path: string): Promise<string | undefined>;
  /** An entry of the global ACL file starts with "#". */
  read(user: string, path: string): Promise<RawAcl>;
  /** The rights that the sync has while it acts for a user. */
  ownRights(user: string, path: string): Promise<Rights>;
  /** The rights that a user has, where those can be asked for. */
  rightsOf?(user: string, path: string): Promise<Rights | undefined>;
  write(user: string, path: string, step: Step, current: RawAcl): Promise<void>;
  create(user: string, path: string): Promise<void>;
  rename(user: string, from: string, to: string): Promise<void>;
  /** For the probe alone. */
  delete(user: string, path: string): Promise<void>;
  /** Every name that a user is shown, where the layout is only the config's word. */
  shown?(user: string): Promise<string[] | undefined>;
  /** What `doveconf -n` prints, where that can be had. */
  settings?(): Promise<string | undefined>;
  kick?(user: string): Promise<void>;
  /** Ends the sync's own session as a user, before theirs are ended. */
  leave?(user: string): Promise<void>;
  close(): Promise<void>;
}
