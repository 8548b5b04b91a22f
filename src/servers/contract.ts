import type { Acl } from "../mailbox/acl.js";
import type { Identifier } from "../mailbox/identifier.js";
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
  /** It knows no domains, so its `anyone` is everyone in all of them. */
  readonly anyoneCrossesDomains: boolean;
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

/** One change to one entry. */
export interface Step {
  readonly identifier: string;
  /** Undefined is no entry, which on Dovecot is not the same as one without rights. */
  readonly before: Rights | undefined;
  readonly after: Rights | undefined;
}

/** A push, in order. It is safe to stop after any step, and every revocation is complete after `narrowing`. */
export interface Steps {
  readonly narrowing: readonly Step[];
  readonly widening: readonly Step[];
}

/** The entries in our identifiers, and the identifiers that we have no word for. */
export interface Decoded {
  readonly acl: Acl;
  readonly foreign: readonly string[];
}

/** Lines that a server has to be given. */
export interface Snippet {
  readonly version: string;
  readonly file: string;
  readonly lines: readonly string[];
}

/** A group's users, at any depth. */
export type MembersOf = (group: Identifier) => Promise<readonly Identifier[]>;

/**
 * A mail server. It offers no way to delete a mailbox but a probe. A method that rejects with `unavailable`, `unauthenticated` or
 * `config` ends the pass; any other refusal concerns one mailbox.
 */
export interface MailServer {
  readonly abilities: Abilities;
  /** The rights that the server gives an owner whatever the ACL says. */
  readonly ownerRights: Rights;
  /** How many calls of `read` are best made at once. */
  readonly width: number;
  /** What it has come across that a sync does not manage, each in a sentence or two. */
  readonly unmanaged: Set<string>;

  /** Tries the encoding on a mailbox of its own. It rejects with `config`, or gives what that showed to be unmanaged. */
  prove(): Promise<string[]>;

  /** Its own name on the server. */
  readonly account: string;
  /** Makes an empty mailbox on which a user can be given rights, and deletes it after the work. */
  withProbe(user: string, work: (place: ServerName, name: MailboxName) => Promise<void>): Promise<void>;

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

  /** `named` are users whom a mail client gave an entry, and expects to find under their own name. */
  encode(acl: Acl, name: MailboxName, named?: readonly string[]): RawAcl;
  decode(raw: RawAcl, name: MailboxName, named?: readonly string[]): Decoded;
  /** The users whose entries would be lost to a mail client unless `encode` is told of them. */
  namedIn?(raw: RawAcl): string[];
  steps(current: RawAcl, wanted: RawAcl, name: MailboxName): Steps;
  /** What a mailbox that nobody has synced means by its entries. */
  original(raw: RawAcl, name: MailboxName, membersOf: MembersOf): Promise<Decoded>;
  /** Whether a new mailbox with this ACL started with a copy of that of the one above it. */
  inherited(raw: RawAcl, place: ServerName, above: ServerName): boolean;

  /** Ends a user's sessions, if the site has set up a way to. */
  readonly kick?: ((user: string) => Promise<void>) | undefined;

  close(): Promise<void>;
}
