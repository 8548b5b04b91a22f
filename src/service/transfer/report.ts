import type { Note, SourceKind } from "../../transfer/contents.js";
import type { Preview } from "../preview.js";

/** What an import does to one sort of thing. */
export interface Tally {
  added: number;
  changed: number;
  removed: number;
  unchanged: number;
  /** The site has them and the source does not. Pruning would remove them. */
  kept: number;
}

export const SORTS = ["mailboxes", "entries", "memberships", "subscriptions"] as const;

export type Tallies = Record<(typeof SORTS)[number], Tally>;

/** Where Dovecot gave someone other rights than they have here. */
export interface Difference {
  readonly mailbox: string;
  /** Null for a user whom the ACL does not name. */
  readonly user: string | null;
  /** It holds for that user if they are in these groups. */
  readonly groups: readonly string[];
  readonly dovecot: string;
  readonly gained: string;
  readonly lost: string;
}

export interface ImportReport extends Tallies {
  readonly kind: SourceKind;
  readonly revision: number;
  readonly skipped: readonly Note[];
  readonly warnings: readonly Note[];
  readonly differences: readonly Difference[];
  /** On a dry run. */
  readonly preview?: Preview;
}

export function emptyTallies(): Tallies {
  const none = (): Tally => ({ added: 0, changed: 0, removed: 0, unchanged: 0, kept: 0 });
  return { mailboxes: none(), entries: none(), memberships: none(), subscriptions: none() };
}
