import type { Acl } from "../../mailbox/acl.js";
import { GROUP, isGroup, isNegative, isUser, positiveOf } from "../../mailbox/identifiers.js";
import { ADMIN } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";
import { actionOf, changedAcl, type EntryChange, entryIdentifier } from "../acls.js";
import type { Actor, Standing } from "../authority/actor.js";
import { denied } from "../authority/authority.js";
import { type ChangeOptions, change, type Outcome, type Planning } from "../change.js";
import { managesGroups, targetOf } from "../groups.js";
import { type Selection, selectSome } from "../inquiry/selection.js";
import type { Service } from "../service.js";

/**
 * Changes entries on every selected mailbox, or on none. Mailboxes that the actor may not know of are passed over;
 * one that they can see but not administer refuses the whole change.
 */
export async function setAcls(
  service: Service,
  actor: Actor,
  selection: Selection,
  entries: readonly EntryChange[],
  options: ChangeOptions = {},
): Promise<Outcome & { readonly matched: number; readonly notes: string[] }> {
  // The directory is asked before the lock is taken, and only for someone who may make the change.
  const asking = await eventually(() => service.authority.standing(actor));
  const acls = new Set<Acl>((await administered(service, asking, selection)).map(({ acl }) => acl));
  const hasEntry = (identifier: string): boolean => [...acls].some((acl) => acl.rightsOf(identifier) !== 0);
  const resolved: EntryChange[] = [];
  for (const entry of entries) {
    resolved.push({ ...entry, identifier: await entryIdentifier(service, entry, asking, hasEntry) });
  }

  let matched = 0;
  let notes: string[] = [];
  const action = entries.every((entry) => actionOf(entry) === "acl remove") ? "acl remove" : "acl set";
  const outcome = await change(service, actor, { ...options, action }, async (planning) => {
    const mailboxes = await administered(service, planning.standing, selection);
    const pace = new Pace();
    matched = mailboxes.length;
    notes = resolved.flatMap((entry) => doubtAbout(planning, entry));
    for (const mailbox of mailboxes) {
      const apply = (acl: Acl, entry: EntryChange): Acl => changedAcl(planning, { ...mailbox, acl }, entry);
      planning.draft.setAcl(mailbox, await eventually(() => resolved.reduce(apply, mailbox.acl)));
      if (pace.due(8)) await pace.rest();
    }
  });
  return { ...outcome, matched, notes };
}

/** A slip in a name is no error, since any name may be a user's. In a negative entry it bars nobody. */
function doubtAbout({ service, standing }: Planning, { identifier, mode, rights }: EntryChange): string[] {
  if (mode === "remove" || rights === 0 || !managesGroups(service)) return [];
  const name = positiveOf(identifier);
  const group = isGroup(name) ? name : GROUP + name;
  if (!service.authority.permits(standing, "GROUP_READ", targetOf(service, group))) return [];
  const hasMembers = service.site.memberships.membersOf(group.slice(GROUP.length)).size > 0;
  if (isUser(name) && hasMembers) return [`${name} is taken as a user. The group of that name is written ${group}.`];
  if (!isGroup(name) || hasMembers || !isNegative(identifier)) return [];
  return [`${name} has no members, so ${identifier} bars nobody. Group names keep their case.`];
}

async function administered(service: Service, standing: Standing, selection: Selection): Promise<Mailbox[]> {
  const { authority } = service;
  const mailboxes = await selectSome(service, standing, selection);
  const pace = new Pace();
  for (const mailbox of mailboxes) {
    const allowed = await eventually(() => authority.rights(standing, mailbox, ADMIN));
    // Accounting gets the refusal, or one line for the whole change.
    if (!allowed || mailbox === mailboxes[0]) {
      const held = await eventually(() => authority.holds(standing, mailbox, ADMIN));
      if (!held) throw denied(`it takes the admin right on ${mailbox.name}`);
    }
    if (pace.due()) await pace.rest();
  }
  return mailboxes;
}
