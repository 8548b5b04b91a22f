import { Acl } from "../../mailbox/acl.js";
import { GROUP, isGroup, isNegative, positiveOf } from "../../mailbox/identifiers.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { MailrightsError } from "../../runtime/errors.js";
import { Pace } from "../../runtime/pace.js";
import type { Actor } from "../authority/actor.js";
import { type ChangeOptions, cannot, change, type Outcome, type Planning } from "../change.js";
import { spellMember, targetOf } from "../groups.js";
import { Sight } from "../inquiry/sight.js";
import { resolveIdentifier } from "../resolve.js";
import type { Service } from "../service.js";
import { groupInCycle, requireEach, writeAsAdmin } from "./guards.js";
import { type Leftover, leftoversOf } from "./leftovers.js";
import { References } from "./references.js";

export interface IdentifierOutcome extends Outcome {
  /** Where the name still stands, in what mailrights cannot change. */
  readonly leftovers: Leftover[];
}

/** Carries a user's or a group's entries, memberships, mailboxes and subscriptions over to another name. */
export async function renameIdentifier(
  service: Service,
  actor: Actor,
  written: { readonly from: string; readonly to: string; readonly merge?: boolean | undefined },
  options: ChangeOptions = {},
): Promise<IdentifierOutcome> {
  const sight = await Sight.of(service, actor);
  const from = await managed(service, sight, written.from);
  await managed(service, sight, written.to);
  const to = await resolveIdentifier(service, written.to, sight.standing.domain);
  await managed(service, sight, to);
  if (isGroup(from) !== isGroup(to)) {
    throw new MailrightsError(
      "invalid",
      "A user is renamed to a user, and a group to a group. Write a group as group:NAME.",
    );
  }
  // To rename a name to itself brings its outdated spellings up to date, and retires nothing.
  const leftovers = from === to ? [] : await leftoversOf(service, sight, from);
  const action = from === to ? "identifier respell" : `identifier rename ${from}`;
  const outcome = await change(service, actor, { ...options, action }, async (planning) => {
    if (from !== to && !written.merge && new References(service, to).exist()) {
      const mend = "Purge it first, or merge the two (--merge), which gives it the rights of both.";
      throw new MailrightsError("exists", `${to} already has entries, memberships or mailboxes. ${mend}`);
    }
    await planMove(planning, new References(service, from), to);
    const looped = groupInCycle(planning);
    if (looped) throw cannot(`${looped} would be a member of itself. Take the one group out of the other first.`);
  });
  return { ...outcome, leftovers };
}

/** Removes a user's or a group's entries, memberships, mailboxes and subscriptions. */
export async function purgeIdentifier(
  service: Service,
  actor: Actor,
  written: string,
  options: ChangeOptions = {},
): Promise<IdentifierOutcome> {
  const sight = await Sight.of(service, actor);
  const identifier = await managed(service, sight, written);
  const leftovers = await leftoversOf(service, sight, identifier);
  const outcome = await change(service, actor, { ...options, action: `identifier purge ${identifier}` }, (planning) =>
    planMove(planning, new References(service, identifier), undefined),
  );
  return { ...outcome, leftovers };
}

/** The identifier, if the actor administers its domain. One that nobody can have any more is taken as it is stored. */
async function managed(service: Service, sight: Sight, written: string): Promise<string> {
  const unspelt = service.identifiers.spell(written) === undefined && !isNegative(written);
  const stored = unspelt && (await sight.seesEveryone()) && new References(service, written).exist();
  const identifier = stored ? written : spellMember(service, written, sight.standing.domain);
  await sight.require("MAILBOX_ADMIN", targetOf(service, identifier));
  return identifier;
}

/** Without `to`, what refers to the identifier is removed. */
async function planMove(planning: Planning, references: References, to: string | undefined): Promise<void> {
  const { service, draft } = planning;
  const pace = new Pace();
  await requireEach(
    planning,
    "MAILBOX_ADMIN",
    [references.identifier, to].flatMap((each) => (each ? targetOf(service, each) : [])),
  );
  const carried = ({ entries }: Acl): Acl =>
    Acl.of(
      entries.flatMap((entry) => {
        if (!references.means(positiveOf(entry.identifier))) return entry;
        return to === undefined ? [] : { ...entry, identifier: isNegative(entry.identifier) ? `-${to}` : to };
      }),
    );
  for (const mailbox of references.withEntries()) {
    await writeAsAdmin(planning, mailbox, carried(mailbox.acl));
    if (pace.due(8)) await pace.rest();
  }

  const moved = new Map<string, string | undefined>();
  for (const mailbox of references.ownMailboxes()) {
    const place = to === undefined ? undefined : placeFor(service, mailbox, to);
    if (place?.name === mailbox.name) continue;
    if (place && draft.aclOf(place)) {
      throw new MailrightsError("exists", `${place.name} is in the way of ${mailbox.name}. Delete it first.`);
    }
    await writeAsAdmin(planning, mailbox, undefined);
    if (place) await writeAsAdmin(planning, place, carried(mailbox.acl));
    moved.set(mailbox.name, place?.name);
    if (pace.due(8)) await pace.rest();
  }

  for (const [group, member] of references.memberships()) {
    const [outer, inner] = [GROUP + group, member].map((each) => (references.means(each) ? to : each));
    const touched = [GROUP + group, member, outer, inner].flatMap((each) => (each ? targetOf(service, each) : []));
    await requireEach(planning, "GROUP_WRITE", touched);
    draft.setMember(group, member, false);
    if (outer && inner) draft.setMember(outer.slice(GROUP.length), inner, true);
    if (pace.due(4)) await pace.rest();
  }

  for (const user of service.site.scopes("subscription")) {
    const subscriber = references.means(user) ? to : user;
    if (subscriber === user && moved.size === 0) continue;
    for (const name of service.site.rows("subscription", user).keys()) {
      if (pace.due()) await pace.rest();
      const target = moved.has(name) ? moved.get(name) : name;
      if (subscriber === user && target === name) continue;
      draft.setSubscription(user, name, false);
      if (subscriber !== undefined && target !== undefined) draft.setSubscription(subscriber, target, true);
    }
  }
}

function placeFor({ names }: Service, { path }: Mailbox, user: string): MailboxName {
  const inbox = names.inboxOf(user);
  if (!inbox) throw cannot(`${user} cannot own mailboxes. Delete or move the user's mailboxes first.`);
  return names.parse(names.join(inbox.domain, [inbox.path, ...path.split("/").slice(2)].join("/")));
}
