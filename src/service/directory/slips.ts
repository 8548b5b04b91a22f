// Where any name may be a user's or a group's, a slip in one is no error. So it gets a note.

import { groupIdentifier, groupName, isGroup, isUser } from "../../mailbox/groups.js";
import { type Identifier, isNegative, positiveOf } from "../../mailbox/identifier.js";
import { didYouMean } from "../../runtime/nearest.js";
import { type Access, knownUsers, type Plan } from "../access/index.js";
import { managesGroups } from "../state/index.js";

/** To look for the nearest name goes through all of them. */
const MOST_NOTES = 50;

/** Whether the site has heard of a user, or a group has members. A directory has been asked already. */
function isKnown({ service, draft }: Plan, name: Identifier): boolean {
  const { config, logins, names, site } = service;
  if (isGroup(name))
    return (
      !managesGroups(service) ||
      site.memberships.membersOf(groupName(name)).size > 0 ||
      draft.memberships.hasMembers(groupName(name))
    );
  if (!isUser(name) || config.auth_mech === "pts" || logins.termsOf(name)) return true;
  const inbox = names.inboxOf(name);
  return site.memberships.groupsOf(name).size > 0 || (inbox !== undefined && draft.aclOf(inbox) !== undefined);
}

/** " Did you mean …?", among the names that the caller may read and `others`. */
export function meantBy(access: Access, name: Identifier, others: readonly string[] = []): string {
  const { service } = access;
  const { memberships } = service.site;
  if (!access.canReadGroup(name)) return didYouMean(name, others);
  const all = isGroup(name)
    ? Array.from(memberships.groups(), groupIdentifier)
    : [...knownUsers(service), ...memberships.members()];
  return didYouMean(name, [...others, ...all.filter((each) => access.canReadGroup(each))]);
}

/** Notes a name that nobody is known by. `beside` are names that the caller reads anyway, such as those of the same ACL. */
export function noteIfUnknown(plan: Plan, identifier: Identifier, beside: readonly string[] = []): void {
  const { access, service, notes } = plan;
  const name = positiveOf(identifier);
  if (notes.size >= MOST_NOTES || !(isUser(name) || isGroup(name))) return;
  const isAddress = isUser(name) && name.includes("@") && !service.config.virtdomains && !service.mechanism.hasRealms;
  const address = isAddress ? " An entry counts for a login here, never for a sender's address." : "";
  if (!access.canReadGroup(name)) {
    const meant = beside.includes(name) ? "" : didYouMean(name, beside);
    if (meant || address) notes.set(`Check the name ${name}.${address}${meant}`, identifier);
    return;
  }
  if (isKnown(plan, name)) return;
  // `Plan.finish` speaks of a negative entry for an empty group, and of a group that is written as a user.
  if (isGroup(name) ? isNegative(identifier) : managesGroups(service) && isKnown(plan, groupIdentifier(name))) return;
  const what = isGroup(name)
    ? `${name} has no members yet.`
    : `Nobody has a login, an INBOX or a group here as ${name}.`;
  const effect = isNegative(identifier) ? ` So ${identifier} may bar nobody.` : address;
  const meant = meantBy(access, name, beside);
  // A new site knows only its admin, so there every name is unknown.
  const isNewSite = isUser(name) && !meant && !effect && access.seesEveryone() && knownUsers(service).size < 2;
  if (!isNewSite) notes.set(what + effect + meant, identifier);
}
