import { identitiesIn } from "../../engine/criteria.js";
import { GROUP, identifierIn, isGroup } from "../../mailbox/groups.js";
import { type Identifier, negativeOf, positiveOf } from "../../mailbox/identifier.js";
import type { Mailbox } from "../../mailbox/tree.js";
import type { Access, Parts } from "../access/index.js";

/** Whether an entry has just this name, or it has mailboxes. */
export function isNamed({ site: { mailboxes }, names }: Parts, identifier: Identifier): boolean {
  const inbox = isGroup(identifier) ? undefined : names.inboxOf(identifier);
  if (inbox && mailboxes.level(inbox.domain, inbox.path)) return true;
  return [...mailboxes.domains()].some((domain) =>
    [identifier, negativeOf(identifier)].some((each) => mailboxes.hasEntry(domain, each)),
  );
}

/** The users and groups that the policy or the config names, each with the first place that does. */
export function namedOutsideStore({ policy, service }: Access): Map<Identifier, string> {
  const named = new Map<Identifier, string>();
  const add = (identifier: Identifier | undefined, place: string): unknown =>
    identifier === undefined || named.has(identifier) || named.set(identifier, place);
  for (const [resource, acl] of policy.defined) {
    for (const { criteria, origin = resource } of acl)
      for (const test of identitiesIn(criteria)) add(identifierIn(test), origin);
  }
  for (const identifier of [...service.authStates.listed.values()].flat()) add(identifier, service.config.file);
  for (const { identifier } of service.defaultAcl.entries) add(positiveOf(identifier), service.config.file);
  return named;
}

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
    for (const home of site.mailboxes.children(domain, "user")) {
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
