import { randomUUID } from "node:crypto";
import { Acl, changedEntries, type Entry, isSameGrant } from "../../mailbox/acl.js";
import { cutOff, endOfMembership, membershipUntil, NEVER, showEnd } from "../../mailbox/ends.js";
import { groupIdentifier, groupName, isGroup, isUser } from "../../mailbox/groups.js";
import { type Identifier, isNegative, positiveOf } from "../../mailbox/identifier.js";
import { isInbox, type MailboxName } from "../../mailbox/names.js";
import { ADMIN, DELETE_MAILBOX } from "../../mailbox/rights.js";
import { type Mailbox, withAcl } from "../../mailbox/tree.js";
import { cannot, denied } from "../../runtime/errors.js";
import type { Eventually } from "../../runtime/eventually.js";
import { didYouMean } from "../../runtime/nearest.js";
import type { RowKey } from "../../store/index.js";
import { bindingRow, type Draft, LEAVER, managesGroups } from "../state/index.js";
import type { Access } from "./access.js";
import { RETIRED } from "./admission.js";
import { endOfGroupWrite, lastingOf } from "./lasting.js";
import { lookalikeNote } from "./lookalikes.js";
import type { Parts } from "./parts.js";
import { Reach } from "./reach.js";
import type { Run } from "./run.js";
import { permissionToWrite, targetsOf } from "./target.js";
import { checkAdmin, checkGrant, checkMove } from "./write-rules.js";

const POLICY_CHANGES =
  "Site policy goes by the name, and other rules apply under the new one. A Deny may no longer hold.";

const ENDS_NEED_SYNC = "A synced mail server learns of an end only while sync runs.";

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
  /** The note on a very wide change. */
  wide: string | undefined;
  readonly #run: Run;
  readonly #reach: Reach;
  readonly #granted = new Set<Identifier>();

  constructor(access: Access, run: Run, draft: Draft, action: string) {
    this.access = access;
    this.service = access.service;
    this.draft = draft;
    this.action = action;
    this.#run = run;
    this.#reach = new Reach(access);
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
      if (entry.ends) this.#noteSync();
    }
    const allowed = this.#withinOwnTime(mailbox, acl);
    if (allowed.text === this.draft.aclOf(mailbox)?.text) return;
    this.draft.setAcl(mailbox, allowed);
    // An import has its own totals.
    if (this.action === "import") return;
    this.#reach.add(mailbox);
    for (const entry of entries) this.#reach.addEntry(mailbox, entry);
  }

  /** Whoever holds `a` for a time gives nothing beyond that time. */
  #withinOwnTime(mailbox: Mailbox, acl: Acl): Acl {
    if (this.service.site.nextEnd === NEVER) return acl;
    const limit = lastingOf(this.access, mailbox, this.access.rights(mailbox, ADMIN)).ends?.[0]?.until;
    if (limit === undefined) return acl;
    let allowed = acl;
    for (const entry of changedEntries(mailbox.acl, acl)) {
      const { identifier } = entry;
      const before = mailbox.acl.entryFor(identifier);
      if (isNegative(identifier)) {
        if (before.rights & ~entry.rights)
          throw denied(`your admin right ends at ${showEnd(limit)}, and to lift ${identifier} would outlast it`);
        continue;
      }
      const cut = cutOff(entry, before, limit);
      if (isSameGrant(entry, cut)) continue;
      allowed = allowed.withEntry({ identifier, ...cut });
      this.#noteCut(limit, identifier);
    }
    return allowed;
  }

  #noteCut(limit: number, about: string): void {
    this.notes.set(`What you give ends at ${showEnd(limit)}, when your own right to give it does.`, about);
  }

  #noteSync(): void {
    if (Object.keys(this.service.config.sync ?? {}).length > 0) this.notes.set(ENDS_NEED_SYNC, "ends");
  }

  /** Ends every login under a user's name, on all nodes, so that none passes to whoever has the name next. */
  endLogins(identifier: Identifier): void {
    if (isUser(identifier)) this.draft.write({ ...RETIRED, key: identifier }, JSON.stringify(randomUUID()));
  }

  /** Deletes a mailbox, for a caller who may. */
  delete(name: MailboxName): void {
    if (isInbox(name) && name.owner === this.access.user) throw cannot("You cannot delete your own INBOX.");
    this.draft.setAcl(name, undefined);
    if (this.action !== "import") this.#reach.add(name);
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

  /** As an admin: adds or removes a membership or a subscription, or sets a binding or a membership's end. */
  setRow(row: RowKey, value: boolean | string | null): void {
    this.access.requireEach(permissionToWrite(row), targetsOf(this.service, row));
    const text = typeof value === "string" ? value : value ? "" : null;
    const joins = row.kind === "member" && text !== null;
    this.draft.write(row, joins ? membershipUntil(this.#endWithinOwnTime(row, endOfMembership(text))) : text);
  }

  #endWithinOwnTime(row: RowKey, until: number): number {
    const had = endOfMembership(this.service.site.read(row) ?? "0");
    const limit = Math.max(endOfGroupWrite(this.access, groupIdentifier(row.scope)), had);
    if (until > limit) this.#noteCut(limit, row.key);
    if (until !== NEVER) this.#noteSync();
    return Math.min(until, limit);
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
    // The first new name is the highest, and those below it have no siblings.
    const made =
      /^mailbox (create|rename)$/.test(this.action) &&
      this.draft.edits().find(({ kind, before }) => kind === "mailbox" && before === null);
    const lookalike = made && lookalikeNote(this.access, this.service.names.of(made.scope, made.key), this.draft);
    if (lookalike) this.notes.set(lookalike, made.key);
    this.wide = await this.#reach.describe();
    if (this.wide) this.notes.set(this.wide, this.action);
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
    const groups = [...this.service.site.memberships.groups()].map(groupIdentifier);
    const meant = didYouMean(
      name,
      groups.filter((each) => this.access.canReadGroup(each)),
    );
    return `${name} has no members, so ${identifier} bars nobody. Group names keep their case.${meant}`;
  }
}
