import type { Acl } from "../../mailbox/acl.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Rights } from "../../mailbox/rights.js";
import type { Abilities } from "../../service/flat/flatten.js";

/** A mailbox on the server. */
export interface Place {
  /** Whose mail it is in, on a server that keeps each user's apart. "" is for all the rest. */
  readonly store: string;
  /** The server's name for it. */
  readonly path: string;
}

export interface Found extends Place {
  /** It stays the same when the mailbox is renamed, and is new when the mailbox is. */
  readonly id: string;
}

/** An ACL in the server's own spelling. A negative entry's identifier starts with "-". */
export type RawAcl = ReadonlyMap<string, Rights>;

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
export interface Target {
  readonly abilities: Abilities;
  /** The rights that the server gives an owner whatever the ACL says. */
  readonly ownerRights: Rights;

  /** Candidates: `list` tells which of them exist. */
  stores(): Promise<string[]>;
  /** Undefined if the server has no such user. */
  list(store: string): Promise<Found[] | undefined>;
  /** Undefined if there is no such mailbox. */
  idOf(place: Place): Promise<string | undefined>;
  read(place: Place): Promise<RawAcl>;
  write(place: Place, step: Step, current: RawAcl): Promise<void>;
  create(place: Place): Promise<void>;
  rename(from: Place, to: Place): Promise<void>;

  /** Each is undefined if the other side can have no such name. */
  placeOf(name: MailboxName): Place | undefined;
  nameOf(place: Place): MailboxName | undefined;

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
