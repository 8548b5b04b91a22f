import { Acl, type Entry, hasEnd } from "../mailbox/acl.js";
import { positiveOf } from "../mailbox/identifier.js";
import { compareText } from "../runtime/pace.js";

export type Pair = readonly [string, string];

/** `group:NAME`, a member, and when they leave. */
export type Membership = readonly [group: string, member: string, until?: string | undefined];

/** A site at one revision, sorted, as the export formats write it. */
export interface Listing {
  /** Undefined without `virtdomains`. */
  readonly defaultdomain: string | undefined;
  /** Whoever asked may not read the whole site. */
  readonly partial: boolean;
  /** The part of the site that was asked for, if not all. */
  readonly only: readonly string[] | undefined;
  /** Names, each with its `Acl.text`. */
  readonly mailboxes: readonly Pair[];
  readonly members: readonly Membership[];
  /** Users, each with a mailbox's name. */
  readonly subscriptions: readonly Pair[];
}

/** Sorted, with `-bob` right after `bob`. */
export function entriesOf(aclText: string): Entry[] {
  return Acl.parse(aclText).entries.toSorted(
    ({ identifier: a }, { identifier: b }) => compareText(positiveOf(a), positiveOf(b)) || a.length - b.length,
  );
}

export function hasEnds({ mailboxes, members }: Listing): boolean {
  return mailboxes.some(([, acl]) => hasEnd(acl)) || members.some(([, , until]) => until !== undefined);
}
