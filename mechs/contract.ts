import type { Attributes } from "../src/engine/auth-info.js";
import type { Eventually } from "../src/runtime/eventually.js";

/** What a mechanism knows of a user. Group names never carry the `group:` prefix in this contract. */
export interface UserRecord {
  /** The canonical name, which a directory may spell otherwise than it was asked. */
  readonly name: string;
  /** Every group that the user is in, directly or through other groups. */
  readonly groups: readonly string[];
  /** For a group that the user is not directly in: the group of theirs that is a member of it. */
  readonly through?: ReadonlyMap<string, string> | undefined;
  readonly attributes?: Attributes | undefined;
  /** The directory's own id, which outlasts a rename and is never reused. */
  readonly id?: string | undefined;
  /** The id of each group, doubtful or not, with its name if that is in `groups`. Records that share it have the same groups. */
  readonly groupIds?: ReadonlyMap<string, string | undefined> | undefined;
  /** Names of groups that the user may be in. Negative entries and Deny rules on them bind, and grants give nothing. */
  readonly doubtfulGroups?: readonly string[] | undefined;
  /** Set if the user has no login and no rights: the account is disabled or expired, or the entry makes no one user. */
  readonly shutOut?: { readonly kind: "disabled" | "odd"; readonly reason: string } | undefined;
}

export interface GroupRecord {
  readonly name: string;
  readonly id?: string | undefined;
  /** Why the name cannot be granted rights, in words for an admin. A negative entry on it still binds. */
  readonly fault?: string | undefined;
}

export interface Members {
  readonly users: readonly string[];
  readonly groups: readonly string[];
  /** Users at any depth whom only a negative entry on the group reaches. */
  readonly doubtful?: readonly string[] | undefined;
  /** What is wrong with the entries that are left out of `users`, in words for an admin. */
  readonly faults?: readonly string[] | undefined;
}

/** A whole directory at one moment. A name that it lacks may still exist, and is looked up. */
export interface Roster {
  user(name: string): UserRecord | undefined;
  group(name: string): GroupRecord | undefined;
  members(group: string): Members;
}

/** What a directory can do that has ids, can be read in bulk, and holds every user of the site. */
export interface Catalogue {
  /** As `Mechanism.group`, with the id. */
  group(name: string): Eventually<GroupRecord | undefined>;

  /** What the entry with an id is called now. */
  nameOf(kind: "user" | "group", id: string): Eventually<string | undefined>;

  /** The one listener hears of each name and its id, whenever an answer has them. */
  follow(listener: (kind: "user" | "group", name: string, id: string) => void): void;

  /** Says that a report is about to ask for a name. After many such, it waits until the whole directory is read. */
  anticipate(kind: "user" | "group", name: string, signal?: AbortSignal): Eventually<void>;

  /** The one user whom a Kerberos principal stands for. `name` is the principal, read as a user's name. */
  userOfPrincipal(principal: string, name: string): Promise<string | undefined>;

  /** Some of the users and groups of a domain whose names start with a text, from one bounded search. */
  search(prefix: string, domain: string, limit: number): Promise<Members>;

  /** Tries the directory as a first day would, and gives each fault with its mend. */
  check(): Promise<string[]>;
}

/** Hears each step of a look-up, in words for an admin. It is never given a secret. */
export type Trace = (step: string) => void;

/**
 * An `auth_mech`: how identifiers are spelt, and who is in which group.
 *
 * A look-up is found (a value), absent (undefined) or failed (it throws or rejects with the code `unavailable`).
 * A failure is never reported as absence, because "in no group" would lift a negative entry.
 */
export interface Mechanism {
  /** The one spelling of a user's name, or undefined if nobody can have it. It does no I/O and is idempotent. */
  spellUser(name: string): string | undefined;
  spellGroup(name: string): string | undefined;

  /**
   * The spelt name of a principal that Kerberos has authenticated, or undefined if it may not log in. It is stricter
   * than `spellUser`: where `alice/admin` is spelt `alice.admin`, the principal `alice.admin` is someone else.
   */
  spellPrincipal?(principal: string): string | undefined;

  /**
   * Takes a spelt name. It is called for every question, so it answers from memory when it can, with the very same
   * object for as long as nothing changed. Once its promise has resolved, the next call answers without one.
   * A mechanism that takes any well-spelt name as a user never answers undefined.
   */
  user(name: string): Eventually<UserRecord | undefined>;

  /** For a mechanism that knows when its answers change: while this stays the same, `user` is not asked again. */
  version?(): number;

  /** Takes a spelt name, and answers with the canonical one if the group can be granted rights. */
  group(name: string): Eventually<string | undefined>;

  /** A group's direct members. A mechanism that cannot list them leaves this out. */
  members?(group: string, signal?: AbortSignal): Eventually<Members | undefined>;

  readonly catalogue?: Catalogue | undefined;

  /** Whether `members` may miss someone, and why, in words for an admin. */
  readonly membersCaveat?: string;

  /** Whether the user has an account, for a mechanism whose `user` takes any name but can tell. */
  hasAccount?(name: string): Eventually<boolean>;

  /** Looks the user up past any cache, and reports each step. */
  traceUser?(name: string, trace: Trace): Promise<UserRecord | undefined>;

  /** Forgets cached answers: those of one user, or all. */
  flush?(user?: string): void;

  close?(): Eventually<void>;

  /** Where an admin changes the groups, to finish the sentence "Groups are managed in …". */
  readonly managedIn: string;

  /** What follows `@` is a Kerberos realm: its case matters, and `defaultdomain` is not dropped from it. */
  readonly hasRealms?: boolean;

  /** A principal with an instance has no personal mailboxes. */
  hasInstance?(user: string): boolean;

  /** An identifier without `group:` may name a group, as under AFS. */
  readonly bareGroups?: boolean;
}
