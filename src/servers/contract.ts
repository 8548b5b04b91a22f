import type { Acl } from "../mailbox/acl.js";
import type { MailboxName } from "../mailbox/names.js";
import type { Rights } from "../mailbox/rights.js";

/** What a server's ACLs can say. */
export interface Abilities {
  readonly rights: Rights;
  /**
   * What it does with a group's entry. "trusted": it knows the members, or nobody logs in. "grants": it knows them, but
   * takes a failed look-up for "in no group", so a negative entry must name users. "none": it does not know them.
   */
  readonly groups: "trusted" | "grants" | "none";
}

/** A mailbox on the server. */
export interface ServerName {
  /** Whose mail it is in, on a server that keeps each user's apart. "" is for all the rest. */
  readonly store: string;
  /** The server's name for it. */
  readonly path: string;
}

export interface Found extends ServerName {
  /** It stays the same when the mailbox is renamed, and is new when the mailbox is. */
  readonly id: string;
}

/** An ACL in the server's own spelling. A negative entry's identifier starts with "-". */
export type RawAcl = ReadonlyMap<string, Rights>;

export function rawOf(acl: Acl): Map<string, Rights> {
  return new Map(acl.entries.map(({ identifier, rights }) => [identifier, rights]));
}

/** One change to one entry. It only adds letters, or only takes them away. */
export interface Step {
  readonly identifier: string;
  /** Undefined is no entry, which on Dovecot is not the same as one without rights. */
  readonly before: Rights | undefined;
  readonly after: Rights | undefined;
}

/**
 * A mail server. It offers no way to delete a mailbox. A method that rejects with `unavailable`, `unauthenticated` or
 * `config` ends the pass; any other refusal concerns one mailbox.
 */
export interface MailServer {
  readonly abilities: Abilities;
  /** The rights that the server gives an owner whatever the ACL says. */
  readonly ownerRights: Rights;

  /** Candidates: `list` tells which of them exist. */
  stores(): Promise<string[]>;
  /** Undefined if the server has no such user. */
  list(store: string): Promise<Found[] | undefined>;
  /** Undefined if there is no such mailbox. */
  idOf(place: ServerName): Promise<string | undefined>;
  read(place: ServerName): Promise<RawAcl>;
  write(place: ServerName, step: Step, current: RawAcl): Promise<void>;
  create(place: ServerName): Promise<void>;
  rename(from: ServerName, to: ServerName): Promise<void>;

  /** Each is undefined if the other side can have no such name. */
  serverNameOf(name: MailboxName): ServerName | undefined;
  nameOf(place: ServerName): MailboxName | undefined;

  encode(acl: Acl, name: MailboxName): RawAcl;
  /** The entries in our identifiers, and the identifiers that we have no word for. */
  decode(raw: RawAcl, name: MailboxName): { acl: Acl; foreign: string[] };
  /** What a mailbox that nobody has synced means by its entries, or less. */
  original(raw: RawAcl, name: MailboxName): Acl;
  /** Whether a new mailbox with this ACL started with a copy of its parent's. */
  inherited(raw: RawAcl): boolean;

  /** Ends a user's sessions. Only a server that fixes groups at login, and can be told to, has it. */
  readonly kick?: ((user: string) => Promise<void>) | undefined;

  close(): Promise<void>;
}
