import type { Eventually } from "../runtime/eventually.js";

/**
 * Everything that a site stores is a row: a value under a kind, a scope and a key.
 *
 * | kind         | scope                        | key                      | value                |
 * |--------------|------------------------------|--------------------------|----------------------|
 * | mailbox      | domain ("" for the default)  | path                     | `Acl.text`           |
 * | member       | group, without `group:`      | a user, or `group:NAME`  | its end, or ""       |
 * | binding      | ""                           | a user, or `group:NAME`  | its id, or `leaver`  |
 * | subscription | user                         | the mailbox's name       | ""                   |
 * | token        | what sort of token it is     | its id                   | JSON, with no secret |
 * | signal       | ""                           | what all processes do    | JSON, new each time  |
 */
export const KINDS = ["mailbox", "member", "binding", "subscription", "token", "signal"] as const;

export type Kind = (typeof KINDS)[number];

export interface RowKey {
  readonly kind: Kind;
  readonly scope: string;
  readonly key: string;
}

export interface Row extends RowKey {
  readonly value: string;
}

/** Null stands for no row. */
export interface Edit extends RowKey {
  readonly before: string | null;
  readonly after: string | null;
}

/** How many steps of a `Pace` it is to go through an edit. */
export function stepsIn({ before, after }: Edit): number {
  return 1 + (((before?.length ?? 0) + (after?.length ?? 0)) >> 6);
}

/** A row of the history: who did what, and when. */
export interface Change {
  /** Counts up from 1, with no gaps. */
  readonly revision: number;
  /** Milliseconds since the epoch. */
  readonly time: number;
  readonly actor: string;
  /** Who logged in as the actor, if someone else did. */
  readonly proxy: string | null;
  readonly address: string | null;
  /** The interface: `imap`, `http`, `cli`, … */
  readonly via: string;
  /** The use case: `acl set`, `mailbox create`, … */
  readonly action: string;
}

export interface ChangeQuery {
  /** Only revisions below this one. */
  readonly before?: number | undefined;
  readonly limit: number;
}

/** A state of the site. A revision alone does not name one, as a database can go back and take another course. */
export interface Mark {
  readonly revision: number;
  /** Of all the rows. */
  readonly checksum: number;
}

/** The checksum of the rows that have been added to it. */
export interface RowSum {
  readonly value: number;
  add(row: RowKey, value: string): void;
}

export type StoredChange = Change & Mark;

export interface StoredEdit extends Edit {
  readonly revision: number;
  readonly position: number;
}

/** A part of a whole store. The changes come first, then their edits, both in order, and then the rows. */
export type Page =
  | { readonly table: "changes"; readonly records: readonly StoredChange[] }
  | { readonly table: "edits"; readonly records: readonly StoredEdit[] }
  | { readonly table: "rows"; readonly records: readonly Row[] };

/** Its mark is the newest at the time that the lock was taken. */
export interface Transaction extends Mark {
  /**
   * Writes the edits, whose `before` must be true, and the history row, whose revision must be the next one.
   * Resolves to that revision's checksum.
   */
  append(change: Change, edits: readonly Edit[]): Promise<number>;
}

/** Another process's committed change, which its writer does not acknowledge until this one has applied it. */
export interface Handover {
  readonly mark: Mark;
  /** Whether the writer still waits. */
  lasts(): boolean;
  /** Lets the writer go on. */
  end(): void;
}

/** The rows of a kind that have each field that is given. Without a scope, a key is a member's and a value a binding's. */
export interface RowQuery {
  readonly kind: Kind;
  readonly scope?: string | undefined;
  readonly key?: string | undefined;
  readonly value?: string | undefined;
  /** Only the mailboxes below this path. */
  readonly below?: string | undefined;
  /** Of those, only the first at or below each level that is directly below the path. */
  readonly onePerChild?: boolean | undefined;
}

/** The store as of one revision, to be read in parts. No checksum vouches for a part. */
export interface Snapshot {
  readonly mark: Mark;
  /** Whether its history has that state. */
  followsFrom(mark: Mark): Eventually<boolean>;
  rows(query: RowQuery, each: (row: Row) => void): Eventually<void>;
  scopes(kind: Kind): Eventually<string[]>;
  close(): Promise<void>;
}

/** What is durable. Every method fails with the code `unavailable` when the database does. */
export interface Store {
  /** Names the database at the start of a message, with no secret. */
  readonly place: string;

  /** Hands over every row as of one revision, and adds it to `sum`. Resolves to that revision if the sum is right. */
  snapshot(each: (row: Row) => void, sum?: RowSum): Promise<number>;

  openSnapshot(): Promise<Snapshot>;

  /**
   * The newest state, by whichever process. It is called for every read, so it is synchronous and cheap. It may lag a
   * little, and throws when the store cannot say how much.
   */
  tip(): Mark;

  /** The tip's revision. */
  head(): number;

  /** Asks the database for the tip: it shows all that was committed before the call. */
  confirm(): Promise<Mark>;

  /** The edits of the revisions after `after`, through `through`, in order. Undefined if some have been pruned. */
  edits(after: number, through: number): Promise<Edit[] | undefined>;

  /** Takes the handover of the change from `base` to `mark`, if its writer offers one. */
  takeHandover?(base: Mark, mark: Mark): Handover | undefined;

  /** History rows, newest first. */
  changes(query: ChangeQuery): Promise<Change[]>;

  /**
   * Runs `work` under the write lock that all processes share. If `work` rejects, nothing is written; otherwise the
   * promise resolves once all that it appended is durable. Only after an `UnknownOutcome` can it be either.
   */
  write<T>(work: (transaction: Transaction) => Promise<T>): Promise<T>;

  /** Drops the history that is older than a time, but never its newest row. */
  prune(time: number): Promise<void>;

  /** All that the store holds, as of one revision. */
  dump(): AsyncIterable<Page>;

  /** Puts a dump in place of all that the store holds. It reads the pages under the write lock. */
  replace(pages: AsyncIterable<Page>): Promise<void>;

  /** Calls the listener soon after another process has made a change, and at other times too. */
  watch(listener: () => void): void;

  /** Before it resolves, other processes' `tip` has had the time to show this one's changes. */
  close(): Promise<void>;
}
