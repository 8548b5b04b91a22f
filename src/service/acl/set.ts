import type { Acl, Entry } from "../../mailbox/acl.js";
import { extended, grantOf, NEVER, partsOf, reworded } from "../../mailbox/ends.js";
import { groupName, isGroup } from "../../mailbox/groups.js";
import { asSpelt, type Identifier, isNegative, positiveOf } from "../../mailbox/identifier.js";
import { ADMIN, type Rights } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import type { Modification } from "../../mailbox/written-rights.js";
import { cannot, denied, invalid } from "../../runtime/errors.js";
import {
  type Access,
  type Actor,
  change,
  currentId,
  inAnotherDomain,
  internalsOf,
  type Outcome,
  type Plan,
  rebindAdvice,
  requireVersion,
  type Service,
  type VersionedOptions,
} from "../access/index.js";
import { findIdentifier, noSuchIdentifier, notAnIdentifier, readingsOf } from "../directory/index.js";
import { type Selection, selectSome } from "../mailboxes/index.js";
import { LEAVER } from "../state/index.js";
import { checkEffort } from "./effort.js";
import { noteSlips } from "./slips.js";

export interface EntryChange extends Modification {
  /** As the actor wrote it. */
  readonly identifier: string;
}

type Resolved = Modification & { readonly identifier: Identifier };

export interface AclOutcome extends Outcome {
  /** How many mailboxes were selected. */
  readonly matched: number;
  /** The mailbox that the caller named outright. */
  readonly named: string | undefined;
}

/** SETACL and DELETEACL. */
export function setAcl(
  service: Service,
  actor: Actor,
  written: string,
  entry: EntryChange,
  options: VersionedOptions = {},
): Promise<AclOutcome> {
  const { mailboxes } = internalsOf(service).site;
  const only = mailboxes.locate(written)?.name ?? written;
  return change(service, actor, { ...options, action: actionOf([entry]), only }, (plan) =>
    planEntries(plan, [plan.access.requireRights(mailboxes.get(only), ADMIN)], only, [entry], options),
  );
}

/**
 * Changes entries on every selected mailbox, or on none. Mailboxes that the actor may not know of are passed over;
 * one that they can see but not administer refuses the whole change.
 */
export function setAcls(
  service: Service,
  actor: Actor,
  selection: Selection,
  entries: readonly EntryChange[],
  options: VersionedOptions = {},
): Promise<AclOutcome> {
  return change(service, actor, { ...options, action: actionOf(entries) }, async (plan) => {
    const { access } = plan;
    const mailboxes = await selectSome(access, selection, "edit");
    await access.each(mailboxes, (mailbox) => {
      // Accounting gets the refusal, or one line for the whole change.
      const allowed = mailbox === mailboxes[0] ? access.holds(mailbox, ADMIN) : access.holdsEach(mailbox, ADMIN);
      if (!allowed) throw denied(`it takes the admin right on ${mailbox.name}`);
    });
    return planEntries(plan, mailboxes, plan.service.site.mailboxes.locate(selection.mailbox)?.name, entries, options);
  });
}

function actionOf(entries: readonly EntryChange[]): string {
  return entries.every(({ mode, rights }) => mode === "set" && rights === 0) ? "acl remove" : "acl set";
}

function cutsDown({ mode, rights }: Modification): boolean {
  return mode === "remove" || rights === 0;
}

async function planEntries(
  plan: Plan,
  mailboxes: readonly Mailbox[],
  named: string | undefined,
  written: readonly EntryChange[],
  { ifVersion }: VersionedOptions,
): Promise<Omit<AclOutcome, keyof Outcome>> {
  const { access } = plan;
  await checkEffort(access, mailboxes, written, written.every(cutsDown));
  const entries: Resolved[] = [];
  await access.each(written, (entry) => {
    if (entry.until !== undefined && entry.until !== NEVER) {
      if (isNegative(entry.identifier)) throw invalid("A negative entry takes no end.");
      if (cutsDown(entry)) throw invalid("Only rights that are given take an end.");
    }
    const identifier = identifierOf(plan, entry, mailboxes);
    if (identifier !== undefined) entries.push({ ...entry, identifier });
  });
  const outcomes: [before: Mailbox, after: Acl][] = [];
  await access.each(mailboxes, (mailbox) => {
    let { acl } = mailbox;
    const asked = entries.map((entry): Entry => {
      const after = entryAfter(access, mailbox, acl.entryFor(entry.identifier), entry);
      acl = acl.withEntry(after);
      return after;
    });
    plan.setAcl(mailbox, acl, asked);
    outcomes.push([mailbox, acl]);
  });
  if (ifVersion !== undefined)
    requireVersion(ifVersion, mailboxes.find(({ name }) => name === named)?.acl.text ?? "\n");
  await access.each(entries, (entry) => noteSlips(plan, entry, outcomes));
  return { matched: mailboxes.length, named };
}

/**
 * The identifier that the mechanism knows. An entry that exists can be cut down or removed even if the mechanism is down,
 * or no longer knows its name. Undefined if there is nothing to remove.
 */
function identifierOf(plan: Plan, entry: EntryChange, mailboxes: readonly Mailbox[]): Identifier | undefined {
  const { access, service } = plan;
  const written = entry.identifier;
  const readings = readingsOf(service, written, access.domain);
  const { spelt, asGroup } = readings;
  const hasEntry = (each: Identifier | undefined): boolean =>
    !!each && mailboxes.some(({ acl }) => acl.rightsOf(each) !== 0);
  const existing = cutsDown(entry) ? [spelt, asSpelt(written), asGroup].find(hasEntry) : undefined;
  if (existing !== undefined) return existing;
  const name = spelt ?? asGroup;
  if (name === undefined && (written === "" || entry.rights !== 0)) throw notAnIdentifier(written);
  if (name === undefined) return undefined;
  const home = service.identifiers.domainOf(positiveOf(name));
  const mayAsk = access.canLookUp(
    name,
    mailboxes.find(({ domain }) => domain === home),
  );
  const found = mayAsk ? plan.ask(written, () => findIdentifier(service, readings)) : undefined;
  if (found !== undefined && !isNegative(found) && !cutsDown(entry)) checkGrantee(plan, found);
  if (found !== undefined || entry.rights === 0) return found ?? name;
  throw mayAsk ? noSuchIdentifier(written) : inAnotherDomain(written);
}

/** A grant that would give nothing is refused, or gets a note if a command can mend that. */
function checkGrantee(plan: Plan, identifier: Identifier): void {
  const { access, service } = plan;
  const { catalogue } = service.mechanism;
  const group = isGroup(identifier)
    ? plan.ask(`record of ${identifier}`, () => catalogue?.group(groupName(identifier)))
    : undefined;
  if (group?.fault)
    throw cannot(`${identifier} cannot be granted rights. ${access.seesEveryone() ? group.fault : "Ask an admin."}`);
  const bound = service.site.bindings.get(identifier);
  if (bound === undefined || !access.canReadGroup(identifier)) return;
  const id = bound === LEAVER ? undefined : plan.ask(`id of ${identifier}`, () => currentId(service, identifier));
  if (bound === LEAVER || (id !== undefined && id !== bound)) {
    plan.notes.set(
      `${identifier} gets nothing while the name is a leaver's or an earlier entry's. ${rebindAdvice(identifier)}`,
      identifier,
    );
  }
}

function entryAfter(access: Access, mailbox: Mailbox, before: Entry, change: Resolved): Entry {
  const { identifier, until, rights } = change;
  if (until !== undefined && until !== NEVER) return { identifier, ...extended(before, { rights, until }) };
  const after = reworded(before, rightsAfter(access, mailbox, before.rights, change));
  if (until === undefined || cutsDown(change)) return { identifier, ...after };
  return { identifier, ...grantOf([...partsOf(after), { rights: rights & after.rights, until }]) };
}

/** An entry's rights after a change, with Cyrus's protection of the owner. */
function rightsAfter(access: Access, mailbox: Mailbox, before: Rights, { identifier, mode, rights }: Resolved): Rights {
  const after = mode === "set" ? rights : mode === "add" ? before | rights : before & ~rights;
  if (positiveOf(identifier) !== mailbox.owner) return after;
  const { ownerRights } = access.service.projection;
  if (isNegative(identifier)) return access.user === mailbox.owner ? after & ~ownerRights : after;
  const takesAdmin = mode === "set" ? !(rights & ADMIN) : mode === "remove" && rights & ADMIN;
  if (takesAdmin && !access.can("MAILBOX_ADMIN", mailbox)) throw denied("the owner keeps the admin right");
  return after | ownerRights;
}
