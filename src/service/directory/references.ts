import { GROUP, isGroup } from "../../mailbox/groups.js";
import { type Identifier, positiveOf } from "../../mailbox/identifier.js";
import type { Mailbox } from "../../mailbox/tree.js";
import type { Parts } from "../access/index.js";

/** Everything in the store that refers to one user or group, in today's spelling or in an outdated one. */
export class References {
  readonly identifier: Identifier;
  readonly #service: Parts;
  readonly #verdicts = new Map<string, boolean>();

  constructor(service: Parts, identifier: Identifier) {
    this.#service = service;
    this.identifier = identifier;
  }

  means(stored: string): boolean {
    let verdict = this.#verdicts.get(stored);
    if (verdict === undefined) {
      verdict = stored === this.identifier || this.#service.identifiers.spell(stored) === this.identifier;
      this.#verdicts.set(stored, verdict);
    }
    return verdict;
  }

  exist(): boolean {
    return [this.withEntries(), this.ownMailboxes(), this.memberships()].some((each) => !each.next().done);
  }

  /** A mailbox with both a positive and a negative entry comes twice. */
  *withEntries(): Generator<Mailbox> {
    const { mailboxes } = this.#service.site;
    for (const domain of mailboxes.domains()) {
      for (const stored of mailboxes.identifiers(domain)) {
        if (this.means(positiveOf(stored))) yield* mailboxes.withEntry(domain, stored);
      }
    }
  }

  *ownMailboxes(): Generator<Mailbox> {
    const { identifiers, site } = this.#service;
    if (isGroup(this.identifier)) return;
    const domain = identifiers.domainOfUser(this.identifier);
    for (const home of site.mailboxes.level(domain, "user")?.children ?? []) {
      if (home.owner === this.identifier) yield* site.mailboxes.subtree(domain, home.path);
    }
  }

  /** As the member, and as the group. */
  *memberships(): Generator<[group: string, member: Identifier]> {
    const { memberships } = this.#service.site;
    for (const member of memberships.members()) {
      if (this.means(member)) for (const group of memberships.groupsOf(member)) yield [group, member];
    }
    for (const group of isGroup(this.identifier) ? memberships.groups() : []) {
      if (this.means(GROUP + group)) for (const member of memberships.membersOf(group)) yield [group, member];
    }
  }
}
