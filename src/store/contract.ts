/**
 * Everything that a site stores is a row: a value under a kind, a scope and a key.
 *
 * | kind         | scope                        | key                      | value                |
 * |--------------|------------------------------|--------------------------|----------------------|
 * | mailbox      | domain ("" for the default)  | path                     | `Acl.text`           |
 * | member       | group, without `group:`      | a user, or `group:NAME`  | ""                   |
 * | subscription | user                         | the mailbox's name       | ""                   |
 * | token        | what sort of token it is     | its id                   | JSON, with no secret |
 * | signal       | ""                           | what all processes do    | JSON, new each time  |
 */
export type Kind = "mailbox" | "member" | "subscription" | "token" | "signal";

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

export interface Transaction {
  /** The newest revision at the time that the lock was taken. */
  readonly revision: number;
  /** Writes the edits, and the history row, whose revision must be the next one. */
  append(change: Change, edits: readonly Edit[]): Promise<void>;
}

/** What is durable. Every method fails with the code `unavailable` when the database does. */
export interface Store {
  /** Hands over every row as of one revision, and resolves to that revision. */
  snapshot(each: (row: Row) => void): Promise<number>;

  /** The newest revision, by whichever process. It is called for every read, so it is synchronous and cheap. */
  head(): number;

  /** The edits of the revisions after `after`, through `through`, in order. Undefined if some have been pruned. */
  edits(after: number, through: number): Promise<Edit[] | undefined>;

  /** History rows, newest first. */
  changes(query: ChangeQuery): Promise<Change[]>;

  /**
   * Runs `work` under the write lock that all processes share. If `work` rejects, nothing is written; otherwise the
   * promise resolves once all that it appended is durable.
   */
  write<T>(work: (transaction: Transaction) => Promise<T>): Promise<T>;

  /** Drops the history that is older than a time, but never its newest row. */
  prune(time: number): Promise<void>;

  /** Calls the listener soon after another process has made a change. */
  watch(listener: () => void): void;

  /** Before it resolves, other processes' `head` has had the time to show this one's changes. */
  close(): Promise<void>;
}
