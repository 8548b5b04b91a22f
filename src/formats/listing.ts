import { Acl, type Entry } from "../mailbox/acl.js";
import { positiveOf } from "../mailbox/identifier.js";
import { compareText } from "../runtime/pace.js";

export type Pair = readonly [string, string];

/** A site at one revision, sorted, as the export formats write it. */
export interface Listing {
  /** Undefined without `virtdomains`. */
  readonly defaultdomain: string | undefined;
  /** Whoever asked may not read the whole site. */
  readonly partial: boolean;
  /** Names, each with its `Acl.text`. */
  readonly mailboxes: readonly Pair[];
  /** `group:NAME`, each with a member. */
  readonly members: readonly Pair[];
  /** Users, each with a mailbox's name. */
  readonly subscriptions: readonly Pair[];
}

/** Sorted, with `-bob` right after `bob`. */
export function entriesOf(aclText: string): Entry[] {
  return Acl.parse(aclText).entries.toSorted(
    ({ identifier: a }, { identifier: b }) => compareText(positiveOf(a), positiveOf(b)) || a.length - b.length,
  );
}
