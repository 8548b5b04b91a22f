import { ShardedMap } from "../runtime/sharded-map.js";
import { Acl, type Entry, entryOf, linesOf } from "./acl.js";
import type { Identifier } from "./identifier.js";
import type { Rights } from "./rights.js";

/** An ACL and the mailboxes that have it. Most have one, which saves a set. With none it is dead. */
interface Holding<M> {
  acl: Acl;
  holders: M | Set<M> | undefined;
  indexed: boolean;
}

/** The ACLs that have one entry. An array fills several times faster than a set, so the dead are swept out in bulk. */
interface Bucket<M> {
  readonly entry: Entry;
  holdings: Holding<M>[];
  dead: number;
}

/**
 * Shares equal ACLs among mailboxes, and finds the mailboxes that have an entry for an identifier. A check needs no
 * index, and to build one is half the cost of loading a site, so new ACLs wait until `indexOne` or a search.
 */
export class AclIndex<M extends object> {
  readonly #byText = new ShardedMap<Holding<M>>();
  readonly #byLine = new Map<string, Bucket<M>>();
  // An identifier has a bucket for each set of rights, so that listing does not visit all that have `anyone p`.
  readonly #byIdentifier = new Map<Identifier, Set<Bucket<M>>>();
  #waiting: Holding<M>[] = [];
  #deadWaiting = 0;

  /** Returns the shared ACL. */
  add(mailbox: M, text: string): Acl {
    const known = this.#byText.get(text);
    if (known) {
      if (!(known.holders instanceof Set)) known.holders = new Set([known.holders as M]);
      known.holders.add(mailbox);
      return known.acl;
    }
    const holding: Holding<M> = { acl: Acl.parse(text), holders: mailbox, indexed: false };
    this.#waiting.push(holding);
    this.#byText.set(text, holding);
    return holding.acl;
  }

  remove(mailbox: M, { text }: Acl): void {
    const holding = this.#byText.get(text) as Holding<M>;
    if (holding.holders instanceof Set && holding.holders.size > 1) {
      holding.holders.delete(mailbox);
      return;
    }
    this.#byText.delete(text);
    holding.holders = undefined;
    holding.acl = Acl.EMPTY;
    if (holding.indexed) {
      for (const line of linesOf(text)) {
        const bucket = this.#byLine.get(line) as Bucket<M>;
        if (++bucket.dead * 2 > bucket.holdings.length) this.#sweep(line, bucket);
      }
    } else if (++this.#deadWaiting * 2 > this.#waiting.length) {
      this.#waiting = this.#waiting.filter(isAlive);
      this.#deadWaiting = 0;
    }
  }

  /** Indexes one of the ACLs that wait. False if there was none. */
  indexOne(): boolean {
    const holding = this.#waiting.pop();
    if (!holding) return false;
    holding.indexed = true;
    for (const line of linesOf(holding.acl.text)) (this.#byLine.get(line) ?? this.#open(line)).holdings.push(holding);
    return true;
  }

  /** The mailboxes whose entry for the identifier has rights that `wanted` accepts. A copy, since they move about. */
  holders(identifier: Identifier, wanted: (rights: Rights) => boolean): M[] {
    while (this.indexOne());
    const found: M[] = [];
    for (const { entry, holdings } of this.#byIdentifier.get(identifier) ?? []) {
      if (!wanted(entry.rights)) continue;
      for (const { holders } of holdings) {
        if (holders instanceof Set) for (const mailbox of holders) found.push(mailbox);
        else if (holders) found.push(holders);
      }
    }
    return found;
  }

  identifiers(): Iterable<Identifier> {
    while (this.indexOne());
    return this.#byIdentifier.keys();
  }

  #open(line: string): Bucket<M> {
    const bucket: Bucket<M> = { entry: entryOf(line), holdings: [], dead: 0 };
    const { identifier } = bucket.entry;
    // A copy, since V8 keeps the whole of a string for as long as a slice of it lives.
    this.#byLine.set(Buffer.from(line).toString(), bucket);
    this.#byIdentifier.set(identifier, (this.#byIdentifier.get(identifier) ?? new Set<Bucket<M>>()).add(bucket));
    return bucket;
  }

  #sweep(line: string, bucket: Bucket<M>): void {
    bucket.holdings = bucket.holdings.filter(isAlive);
    bucket.dead = 0;
    if (bucket.holdings.length > 0) return;
    this.#byLine.delete(line);
    const buckets = this.#byIdentifier.get(bucket.entry.identifier);
    buckets?.delete(bucket);
    if (buckets?.size === 0) this.#byIdentifier.delete(bucket.entry.identifier);
  }
}

function isAlive({ holders }: Holding<object>): boolean {
  return holders !== undefined;
}
