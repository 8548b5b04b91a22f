import { randomUUID } from "node:crypto";
import { Acl, changedEntries, type Entry } from "../../mailbox/acl.js";
import { groupIdentifier, groupName, isGroup, isUser } from "../../mailbox/groups.js";
import { type Identifier, isNegative, positiveOf } from "../../mailbox/identifier.js";
import { isInbox, type MailboxName } from "../../mailbox/names.js";
import { ADMIN, DELETE_MAILBOX } from "../../mailbox/rights.js";
import { type Mailbox, withAcl } from "../../mailbox/tree.js";
import { cannot } from "../../runtime/errors.js";
import type { Eventually } from "../../runtime/eventually.js";
import type { RowKey } from "../../store/index.js";
import { bindingRow, type Draft, LEAVER, managesGroups } from "../state/index.js";
import type { Access } from "./access.js";
import { RETIRED } from "./admission.js";
import type { Parts } from "./parts.js";
import type { Run } from "./run.js";
import { permissionToWrite, targetsOf } from "./target.js";
import { checkAdmin, checkGrant, checkMove } from "./write-rules.js";

const POLICY_CHANGES =
  "Site policy goes by the name, and other rules apply under the new one. A Deny may no longer hold.";

/** A change being worked out. Every way to write uses these steps, so all pass the same rules and get the same notes. */
export class Plan {
  readonly access: Access;
  readonly service: Parts;
  readonly draft: Draft;
  /** Each note, and what it is about. */
  readonly notes = new Map<string, string>();
  /** What the history will say. */
  action: string;
  /** How a group that would be inside itself is refused. */
  refuseCycle = (why: string): Error => cannot(`${why}.`);
  readonly #run: Run;
  readonly #granted = new Set<Identifier>();

  constructor(access: Access, run: Run, draft: Draft, action: string) {
    this.access = access;
    this.service = access.service;
    this.draft = draft;
    this.action = action;
    this.#run = run;
  }

  /** Asks the directory. The answer holds for the rest of the change, so that no wait falls under the lock. */
  ask<T>(question: string, lookUp: () => Eventually<T>): T {
    return this.#run.keep(question, lookUp);
  }

  /** Gives a mailbox an ACL, for a caller who may. `entries` are those that the caller asked for. */
  setAcl(mailbox: Mailbox, acl: Acl, entries: readonly Entry[] = changedEntries(mailbox.acl, acl)): void {
    for (const entry of entries) {
      checkGrant(this.access, mailbox, entry);
      if (entry.rights !== 0) this.#granted.add(entry.identifier);
    }
    if (acl.text !== this.draft.aclOf(mailbox)?.text) this.draft.setAcl(mailbox, acl);
  }

  /** Ends every login under a user's name, on all nodes, so that none passes to whoever has the name next. */
  endLogins(identifier: Identifier): void {
    if (isUser(identifier)) this.draft.write({ ...RETIRED, key: identifier }, JSON.stringify(randomUUID()));
  }

  /** Deletes a mailbox, for a caller who may. */
  delete(name: MailboxName): void {
    if (isInbox(name) && name.owner === this.access.user) throw cannot("You cannot delete your own INBOX.");
    this.draft.setAcl(name, undefined);
  }

  /** As an admin: creates a mailbox, gives it an ACL or, with none, deletes it. */
  administer(name: MailboxName, acl: Acl | undefined, entries?: readonly Entry[]): void {
    checkAdmin(this.access, name, acl ? ADMIN : ADMIN | DELETE_MAILBOX);
    if (acl) this.setAcl(withAcl(name, this.draft.aclOf(name) ?? Acl.EMPTY), acl, entries);
    else this.delete(name);
  }

  /** Checks that a mailbox may take another name. */
  checkMove(from: MailboxName, to: MailboxName): void {
    if (!checkMove(this.access, from, to)) this.notes.set(POLICY_CHANGES, from.name);
  }

  /** As an admin: adds or removes a membership or a subscription, or sets a binding. */
  setRow(row: RowKey, value: boolean | string | null): void {
    this.access.requireEach(permissionToWrite(row), targetsOf(this.service, row));
    this.draft.write(row, typeof value === "string" ? value : value ? "" : null);
  }

  /** The rules and notes that take the whole draft. */
  async finish(): Promise<void> {
    const { memberships } = this.draft;
    await this.access.each(this.draft.bereft, (owner) => this.#release(owner));
    await this.access.each(memberships.joining.members(), (member) => {
      const isInItself = isGroup(member) && memberships.recordOf(member).groups.includes(groupName(member));
      if (isInItself) throw this.refuseCycle(`${member} would be a member of itself`);
    });
    await this.access.each(managesGroups(this.service) ? this.#granted : [], (identifier) => {
      const doubt = this.#doubtAbout(identifier);
      if (doubt) this.notes.set(doubt, identifier);
    });
  }

  /** A leaver's name is free again once its last mailbox has been moved or deleted. */
  #release(leaver: Identifier): void {
    const { names, site } = this.service;
    const inbox = names.inboxOf(leaver);
    const kept = inbox ? [...site.mailboxes.subtree(inbox.domain, inbox.path)] : [];
    const row = bindingRow(leaver);
    if (this.draft.read(row) === LEAVER && !kept.some((each) => this.draft.aclOf(each))) this.draft.write(row, null);
  }

  /** A slip in a name is no error, since any name may be a user's. In a negative entry it bars nobody. */
  #doubtAbout(identifier: Identifier): string | undefined {
    const name = positiveOf(identifier);
    const group = isGroup(name) ? name : groupIdentifier(name);
    if (!this.access.canReadGroup(group)) return undefined;
    const hasMembers = this.draft.memberships.hasMembers(groupName(group));
    if (isUser(name) && hasMembers) return `${name} is taken as a user. The group of that name is written ${group}.`;
    if (!isGroup(name) || hasMembers || !isNegative(identifier)) return undefined;
    return `${name} has no members, so ${identifier} bars nobody. Group names keep their case.`;
  }
}
