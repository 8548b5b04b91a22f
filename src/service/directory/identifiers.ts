import type { Leftover } from "../../api/index.js";
import { Acl } from "../../mailbox/acl.js";
import { endOfMembership, membershipUntil } from "../../mailbox/ends.js";
import { groupIdentifier, groupName, isGroup } from "../../mailbox/groups.js";
import { asSpelt, type Identifier, isNegative, positiveOf, signedLike } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import { ADMIN, STANDARD_RIGHTS } from "../../mailbox/rights.js";
import { type Mailbox, withAcl } from "../../mailbox/tree.js";
import { cannot, invalid, MailrightsError } from "../../runtime/errors.js";
import {
  type Access,
  type Actor,
  type ChangeOptions,
  change,
  checkAdmin,
  currentId,
  type Outcome,
  type Plan,
  rebindAdvice,
  type Service,
} from "../access/index.js";
import { bindingRow, LEAVER } from "../state/index.js";
import { leftoversOf } from "./leftovers.js";
import { namedOutsideStore, References } from "./references.js";
import { findIdentifier, noSuchIdentifier, readingsOf, spellMember } from "./resolve.js";
import { meantBy } from "./slips.js";

export interface IdentifierOutcome extends Outcome {
  /** Where the name still stands, in what mailrights cannot change. */
  readonly leftovers: Leftover[];
}

/** Carries a user's or a group's entries, memberships, mailboxes and subscriptions over to another name. */
export function renameIdentifier(
  service: Service,
  actor: Actor,
  written: { readonly from: string; readonly to: string; readonly merge?: boolean | undefined },
  options: ChangeOptions = {},
): Promise<IdentifierOutcome> {
  return change(service, actor, { ...options, action: "identifier respell" }, async (plan) => {
    const { access } = plan;
    const from = managed(access, written.from);
    const readings = { ...readingsOf(plan.service, written.to, access.domain), spelt: managed(access, written.to) };
    const to = plan.ask(readings.spelt, () => findIdentifier(plan.service, readings));
    if (to === undefined) throw noSuchIdentifier(written.to);
    access.requireEach("MAILBOX_ADMIN", [to]);
    if (isGroup(from) !== isGroup(to)) {
      throw invalid("A user is renamed to a user, and a group to a group. Write a group as group:NAME.");
    }
    if (from !== to && !written.merge && new References(plan.service, to).exist()) {
      const mend = "Purge it first, or merge the two (--merge), which gives it the rights of both.";
      throw new MailrightsError("exists", `${to} already has entries, memberships or mailboxes. ${mend}`);
    }
    plan.refuseCycle = (why) => cannot(`${why}. Take the one group out of the other first.`);
    if (from !== to) checkTarget(plan, to);
    await planMove(plan, new References(plan.service, from), to);
    // To rename a name to itself brings its outdated spellings up to date, and retires nothing.
    return from === to ? { leftovers: [] } : retire(plan, "rename", from);
  });
}

/** Removes a user's or a group's entries, memberships, mailboxes and subscriptions. A leaver's mailboxes can be kept. */
export function purgeIdentifier(
  service: Service,
  actor: Actor,
  written: string,
  { keepMailboxes, ...options }: ChangeOptions & { readonly keepMailboxes?: boolean | undefined } = {},
): Promise<IdentifierOutcome> {
  return change(service, actor, { ...options, action: "identifier purge" }, async (plan) => {
    const identifier = managed(plan.access, written);
    const references = new References(plan.service, identifier);
    if (!references.exist()) {
      const meant = meantBy(plan.access, identifier);
      plan.notes.set(`${identifier} has no entries, memberships or mailboxes.${meant}`, identifier);
    }
    const isLeaver = keepMailboxes === true && !references.ownMailboxes().next().done;
    await planMove(plan, references, undefined, isLeaver);
    const outcome = retire(plan, "purge", identifier);
    if (!isLeaver) return outcome;
    plan.setRow(bindingRow(identifier), LEAVER);
    plan.notes.set(`${identifier} has no login and no rights until the mailboxes are moved or deleted.`, identifier);
    return outcome;
  });
}

/** What is carried over goes to whoever has the new name now, so nothing of an earlier holder's may come with it. */
function checkTarget(plan: Plan, to: Identifier): void {
  const { service, draft } = plan;
  const bound = draft.read(bindingRow(to));
  const id = plan.ask(`id of ${to}`, () => currentId(service, to));
  if (bound === LEAVER) throw cannot(`${to} is a leaver's name. Move or delete its mailboxes first.`);
  if (id === undefined || bound === id) return;
  if (bound !== null && (new References(service, to).exist() || namedOutsideStore(plan.access).has(to))) {
    throw cannot(`${to} is another entry of the directory than before. ${rebindAdvice(to)}`);
  }
  plan.setRow(bindingRow(to), id);
}

function retire(plan: Plan, verb: "rename" | "purge", identifier: Identifier): { leftovers: Leftover[] } {
  const leftovers = leftoversOf(plan.access, identifier);
  for (const { message } of leftovers) plan.notes.set(message, identifier);
  // A renamed user who still has their line is still that person, and their logins end when the line goes.
  if (verb === "purge" || !plan.service.logins.termsOf(identifier)) plan.endLogins(identifier);
  // A rule's Deny goes on binding whom it meant, and its Allow or role must not pass to whoever has the name next.
  const row = bindingRow(identifier);
  if (plan.draft.read(row) === LEAVER || !namedOutsideStore(plan.access).has(identifier)) plan.setRow(row, null);
  if (plan.draft.read(row) !== null) {
    plan.notes.set(`While the policy or the config names ${identifier}, nobody new can have that name.`, identifier);
  }
  plan.action = `identifier ${verb} ${identifier}`;
  return { leftovers };
}

/** The identifier, if the actor administers its domain. One that nobody can have any more is taken as it is stored. */
function managed(access: Access, written: string): Identifier {
  const { service } = access;
  const unspelt = service.identifiers.spell(written) === undefined && !isNegative(written);
  const isStored = unspelt && access.seesEveryone() && new References(service, asSpelt(written)).exist();
  const identifier = isStored ? asSpelt(written) : spellMember(service, written, access.domain);
  access.require("MAILBOX_ADMIN", identifier);
  return identifier;
}

/** Without `to`, what refers to the identifier is removed. */
async function planMove(
  plan: Plan,
  references: References,
  to: Identifier | undefined,
  keepsOwn = false,
): Promise<void> {
  const { access, service, draft } = plan;
  const carried = ({ entries }: Acl): Acl =>
    Acl.of(
      entries.flatMap((entry) => {
        if (!references.means(positiveOf(entry.identifier))) return entry;
        return to === undefined ? [] : { ...entry, identifier: signedLike(entry.identifier, to) };
      }),
    );
  await access.each(references.withEntries(), (mailbox) => plan.administer(mailbox, carried(mailbox.acl)));

  // The purge took the owner's entries off a leaver's mailboxes.
  const isLeaver = service.site.bindings.get(references.identifier) === LEAVER;
  const moved = new Map<string, string | undefined>();
  await access.each(keepsOwn ? [] : references.ownMailboxes(), (mailbox) => {
    const name = to === undefined ? undefined : nameUnder(service, mailbox, to);
    if (name?.name === mailbox.name) return;
    if (name) {
      checkAdmin(access, name, ADMIN);
      if (draft.aclOf(name))
        throw new MailrightsError("exists", `${name.name} is in the way of ${mailbox.name}. Delete it first.`);
      plan.checkMove(mailbox, name);
    }
    plan.administer(mailbox, undefined);
    const acl = carried(mailbox.acl);
    if (name && to) plan.setAcl(withAcl(name, mailbox.acl), isLeaver ? acl.with(to, STANDARD_RIGHTS) : acl);
    moved.set(mailbox.name, name?.name);
  });

  await access.each(references.memberships(), ([group, member]) => {
    const [outer, inner] = [groupIdentifier(group), member].map((each) => (references.means(each) ? to : each));
    plan.setRow({ kind: "member", scope: group, key: member }, false);
    if (!outer || !inner) return;
    const row = { kind: "member", scope: groupName(outer), key: inner } as const;
    plan.setRow(
      row,
      membershipUntil(Math.max(service.site.endOf(group, member), endOfMembership(draft.read(row) ?? "0"))),
    );
  });

  // Subscriptions give no right, and follow their user and their mailbox whoever has them.
  await access.each(service.site.scopes("subscription"), (user) => {
    const subscriber = references.means(user) ? to : user;
    if (subscriber === user && moved.size === 0) return;
    for (const name of service.site.rows("subscription", user).keys()) {
      const target = moved.has(name) ? moved.get(name) : name;
      if (subscriber === user && target === name) continue;
      draft.setSubscription(user, name, false);
      if (subscriber !== undefined && target !== undefined) draft.setSubscription(subscriber, target, true);
    }
  });
}

function nameUnder({ names }: Naming, { path }: Mailbox, user: Identifier): MailboxName {
  const inbox = names.inboxOf(user);
  if (!inbox) throw cannot(`${user} cannot own mailboxes. Delete or move the user's mailboxes first.`);
  return names.parse(names.join(inbox.domain, [inbox.path, ...path.split("/").slice(2)].join("/")));
}
