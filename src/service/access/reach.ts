// A change that reaches very many people or mailboxes says so. It counts only what the caller may read.

import type { Entry } from "../../mailbox/acl.js";
import { groupName, isGroup } from "../../mailbox/groups.js";
import { ANYONE, asSpelt, type Identifier, isNegative } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import { LOOKUP, POST, READ, SEEN } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { counted } from "../../runtime/counted.js";
import type { Access } from "./access.js";
import type { Parts } from "./parts.js";

const MANY_PEOPLE = 50;
const MANY_MAILBOXES = 100;

/** The users that the site knows by name: those with a login here or an INBOX. */
export function knownUsers({ logins, site }: Parts): Set<Identifier> {
  const users = new Set(logins.localUsers().map(asSpelt));
  for (const domain of site.mailboxes.domains()) {
    for (const { owner } of site.mailboxes.children(domain, "user")) if (owner) users.add(owner);
  }
  return users;
}

export class Reach {
  readonly #access: Access;
  readonly #mailboxes = new Set<string>();
  readonly #gaining = new Set<Identifier>();
  /** `anyone` gains more than to read a shared mailbox. */
  #isOpened = false;

  constructor(access: Access) {
    this.#access = access;
  }

  add(name: MailboxName): void {
    if (this.#access.canSee(name, "edit")) this.#mailboxes.add(name.name);
  }

  addEntry(mailbox: Mailbox, { identifier, rights }: Entry): void {
    const gained = rights & ~mailbox.acl.rightsOf(identifier) & ~POST;
    if (!gained || isNegative(identifier)) return;
    this.#gaining.add(identifier);
    if (identifier === ANYONE)
      this.#isOpened ||= mailbox.owner !== undefined || (gained & ~(LOOKUP | READ | SEEN)) !== 0;
  }

  /** Undefined unless the change is very wide. */
  async describe(): Promise<string | undefined> {
    const people = await this.#people();
    if (!this.#isOpened && people < MANY_PEOPLE && this.#mailboxes.size < MANY_MAILBOXES) return undefined;
    const where = counted(Math.max(this.#mailboxes.size, 1), "mailbox", "mailboxes");
    const some = counted(people, "person", "people");
    if (!this.#gaining.has(ANYONE))
      return `This is a wide change: it reaches ${where}${people > 0 ? ` and ${some}` : ""}.`;
    return `This is a wide change: it opens ${where} to everyone${people > 0 ? `, which is ${some} today` : ""}.`;
  }

  async #people(): Promise<number> {
    const access = this.#access;
    const { site } = access.service;
    const readsAny = this.#gaining.has(ANYONE) && access.anyScopeWith("GROUP_READ");
    const found = new Set([...this.#gaining, ...(readsAny ? knownUsers(access.service) : [])]);
    let people = 0;
    await access.each(found, (each) => {
      if (each === ANYONE || !access.canReadGroup(each)) return;
      if (isGroup(each)) for (const member of site.memberships.membersOf(groupName(each))) found.add(member);
      else people++;
    });
    return people;
  }
}
