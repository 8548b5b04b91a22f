import { Cache } from "../runtime/cache.js";
import { NONE, Rows, Table } from "../runtime/packed/column.js";
import { HashIndex, mix, SEED } from "../runtime/packed/hash-index.js";
import { Lists } from "../runtime/packed/lists.js";
import { ROOT, TextTree } from "../runtime/packed/text-tree.js";
import { Acl, entryOf } from "./acl.js";
import { asSpelt, type Identifier } from "./identifier.js";
import type { Rights } from "./rights.js";

/**
 * The ACLs of a site's mailboxes, each distinct one once, and which of them have an entry for an identifier. ACLs,
 * entries and mailboxes are numbers here. An ACL is a run of slots, each of which holds an entry.
 */
export class AclTable {
  /** Domains, and below each the lines of its entries. */
  readonly #entries = new TextTree();
  /** Domains, and below each the identifiers that have an entry. */
  readonly #identifiers = new TextTree();
  readonly #ofEntries = new Table(5);
  readonly #identifierOfEntry = this.#ofEntries.column();
  /** An identifier has an entry for each set of rights, so listing does not visit all that have `anyone p`. */
  readonly #entriesOfIdentifier = new Lists(new Table(2), this.#ofEntries);

  readonly #acls = new Rows();
  readonly #ofAcls = new Table(7);
  readonly #byEntries = new HashIndex(this.#ofAcls);
  readonly #firstSlots = this.#ofAcls.column();
  readonly #slotCounts = this.#ofAcls.column();
  readonly #textLengths = this.#ofAcls.column();
  readonly #mailboxesOfAcl = new Lists(this.#ofAcls, new Table(2));

  readonly #slots = new Rows();
  readonly #ofSlots = new Table(4);
  readonly #entryInSlot = this.#ofSlots.column();
  readonly #aclOfSlot = this.#ofSlots.column();
  readonly #slotsOfEntry = new Lists(this.#ofEntries, this.#ofSlots);

  readonly #lines = new Cache<number, string>();
  readonly #shared = new Cache<number, Acl>();
  /** One step of a walk asks for the same ACL several times. */
  #last: { readonly number: number; readonly acl: Acl } | undefined;

  /** Takes a mailbox's ACL away, if it has one, and gives it another or none. Returns the number of that. */
  replace(mailbox: number, before: number, domain: string, acl: Acl | undefined): number {
    const after = acl ? this.#numberOf(domain, acl.text) : NONE;
    if (before !== NONE) this.#mailboxesOfAcl.remove(before, mailbox);
    if (after !== NONE) this.#mailboxesOfAcl.add(after, mailbox);
    if (before !== NONE && this.#mailboxesOfAcl.first(before) === NONE) this.#drop(before);
    return after;
  }

  /** Mailboxes that have the same ACL get one object, and so share its compiled rules. */
  get(acl: number): Acl {
    if (this.#isShared(acl))
      return this.#shared.get(acl) ?? this.#shared.set(acl, this.#unpack(acl), this.#bytesOf(acl));
    if (this.#last?.number !== acl) this.#last = { number: acl, acl: this.#unpack(acl) };
    return this.#last.acl;
  }

  /** Of its stored form. */
  lengthOf(acl: number): number {
    return this.#textLengths.get(acl);
  }

  /** Roughly what it costs to keep the object of an ACL, if no cache here does. */
  unsharedBytesOf(acl: number): number {
    return acl === NONE || this.#isShared(acl) ? 0 : this.#bytesOf(acl);
  }

  /** The mailboxes whose entry for the identifier has rights that `wanted` accepts. */
  mailboxesWith(domain: string, identifier: Identifier, wanted: (rights: Rights) => boolean): number[] {
    const found: number[] = [];
    const entries = this.#entriesOfIdentifier;
    for (let entry = entries.first(this.#find(domain, identifier)); entry !== NONE; entry = entries.next(entry)) {
      if (!wanted(entryOf(this.#lineOf(entry)).rights)) continue;
      for (let slot = this.#slotsOfEntry.first(entry); slot !== NONE; slot = this.#slotsOfEntry.next(slot)) {
        const mailboxes = this.#mailboxesOfAcl;
        for (let each = mailboxes.first(this.#aclOfSlot.get(slot)); each !== NONE; each = mailboxes.next(each))
          found.push(each);
      }
    }
    return found;
  }

  has(domain: string, identifier: Identifier): boolean {
    return this.#find(domain, identifier) !== NONE;
  }

  *identifiers(domain: string): Generator<Identifier> {
    const tree = this.#identifiers;
    const top = tree.find(ROOT, domain);
    for (const each of top === NONE ? [] : tree.childrenOf(top)) yield asSpelt(tree.textOf(each));
  }

  #isShared(acl: number): boolean {
    return this.#mailboxesOfAcl.next(this.#mailboxesOfAcl.first(acl)) !== NONE;
  }

  #bytesOf(acl: number): number {
    return 200 + 2 * this.#textLengths.get(acl) + 60 * this.#slotCounts.get(acl);
  }

  #find(domain: string, identifier: Identifier): number {
    const top = this.#identifiers.find(ROOT, domain);
    return top === NONE ? NONE : this.#identifiers.find(top, identifier);
  }

  #numberOf(domain: string, text: string): number {
    const entries = this.#entriesIn(domain, text);
    const hash = entries.reduce(mix, SEED);
    let acl = this.#byEntries.first(hash);
    while (acl !== NONE && !this.#consistsOf(acl, entries)) acl = this.#byEntries.next(acl);
    if (acl !== NONE) return acl;
    acl = this.#create(entries);
    this.#byEntries.add(acl, hash);
    this.#textLengths.set(acl, text.length);
    return acl;
  }

  #entriesIn(domain: string, text: string): number[] {
    const entries: number[] = [];
    const top = text === "" ? NONE : this.#entries.ensure(ROOT, domain);
    for (let start = 0, end = 0; start < text.length; start = end + 1) {
      end = text.indexOf("\n", start);
      if (end < 0) end = text.length;
      const entry = this.#entries.ensure(top, text, start, end);
      entries.push(entry);
      if (this.#identifierOfEntry.get(entry) !== NONE) continue;
      const named = this.#identifiers.ensure(
        this.#identifiers.ensure(ROOT, domain),
        text,
        start,
        text.indexOf("\t", start),
      );
      this.#identifierOfEntry.set(entry, named);
      this.#entriesOfIdentifier.add(named, entry);
    }
    return entries;
  }

  #consistsOf(acl: number, entries: readonly number[]): boolean {
    const first = this.#firstSlots.get(acl);
    return (
      this.#slotCounts.get(acl) === entries.length &&
      entries.every((entry, i) => this.#entryInSlot.get(first + i) === entry)
    );
  }

  #create(entries: readonly number[]): number {
    const acl = this.#acls.take();
    let slot = this.#slots.take(entries.length);
    this.#firstSlots.set(acl, slot);
    this.#slotCounts.set(acl, entries.length);
    for (const entry of entries) {
      this.#entryInSlot.set(slot, entry);
      this.#aclOfSlot.set(slot, acl);
      this.#slotsOfEntry.add(entry, slot++);
    }
    return acl;
  }

  #drop(acl: number): void {
    const [first, count] = [this.#firstSlots.get(acl), this.#slotCounts.get(acl)];
    for (let slot = first; slot < first + count; slot++) this.#empty(slot);
    this.#slots.release(first, count);
    this.#byEntries.remove(acl);
    this.#shared.delete(acl);
    this.#last = undefined;
    this.#acls.release(acl);
  }

  /** An entry goes with its last slot, and its identifier and its domain with their last entry. */
  #empty(slot: number): void {
    const entry = this.#entryInSlot.get(slot);
    this.#slotsOfEntry.remove(entry, slot);
    if (this.#slotsOfEntry.first(entry) !== NONE) return;
    this.#lines.delete(entry);
    this.#entries.prune(entry);
    const named = this.#identifierOfEntry.get(entry);
    this.#identifierOfEntry.set(entry, NONE);
    this.#entriesOfIdentifier.remove(named, entry);
    if (this.#entriesOfIdentifier.first(named) === NONE) this.#identifiers.prune(named);
  }

  #unpack(acl: number): Acl {
    const first = this.#firstSlots.get(acl);
    const lines = new Array<string>(this.#slotCounts.get(acl));
    for (let i = 0; i < lines.length; i++) lines[i] = this.#lineOf(this.#entryInSlot.get(first + i));
    return Acl.ofCheckedLines(lines);
  }

  #lineOf(entry: number): string {
    const known = this.#lines.get(entry);
    if (known !== undefined) return known;
    const line = this.#entries.textOf(entry);
    return this.#lines.set(entry, line, 24 + 2 * line.length);
  }
}
