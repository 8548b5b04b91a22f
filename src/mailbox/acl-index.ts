import { Acl } from "./acl.js";
import type { Rights } from "./rights.js";

/** An ACL and the mailboxes that have it. Most have one, which saves a set. */
interface Holding<M> {
  readonly acl: Acl;
  holders: M | Set<M>;
}

/** Shares equal ACLs among mailboxes, and finds the mailboxes that have an entry for an identifier. */
export class AclIndex<M extends object> {
  readonly #byText = new Map<string, Holding<M>>();
  // Split by rights, so that listing does not visit every mailbox that has `anyone p`.
  readonly #byIdentifier = new Map<string, Map<Rights, Set<Holding<M>>>>();

  /** Returns the shared ACL. */
  add(mailbox: M, text: string): Acl {
    const known = this.#byText.get(text);
    if (known) {
      if (!(known.holders instanceof Set)) known.holders = new Set([known.holders]);
      known.holders.add(mailbox);
      return known.acl;
    }
    const holding: Holding<M> = { acl: Acl.parse(text), holders: mailbox };
    this.#byText.set(text, holding);
    for (const { identifier, rights } of holding.acl.entries) {
      const byRights = this.#byIdentifier.get(identifier);
      const holdings = byRights?.get(rights);
      if (holdings) holdings.add(holding);
      else this.#byIdentifier.set(identifier, (byRights ?? new Map()).set(rights, new Set([holding])));
    }
    return holding.acl;
  }

  remove(mailbox: M, acl: Acl): void {
    const holding = this.#byText.get(acl.text) as Holding<M>;
    if (holding.holders instanceof Set && holding.holders.size > 1) {
      holding.holders.delete(mailbox);
      return;
    }
    this.#byText.delete(acl.text);
    for (const { identifier, rights } of acl.entries) {
      const byRights = this.#byIdentifier.get(identifier);
      const holdings = byRights?.get(rights);
      holdings?.delete(holding);
      if (holdings?.size === 0) byRights?.delete(rights);
      if (byRights?.size === 0) this.#byIdentifier.delete(identifier);
    }
  }

  /** The mailboxes whose entry for the identifier has rights that `wanted` accepts. A copy, since they move about. */
  holders(identifier: string, wanted: (rights: Rights) => boolean): M[] {
    const found: M[] = [];
    for (const [rights, holdings] of this.#byIdentifier.get(identifier) ?? []) {
      if (!wanted(rights)) continue;
      for (const { holders } of holdings) {
        if (holders instanceof Set) for (const mailbox of holders) found.push(mailbox);
        else found.push(holders);
      }
    }
    return found;
  }

  identifiers(): Iterable<string> {
    return this.#byIdentifier.keys();
  }
}
