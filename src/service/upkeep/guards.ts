import { expandGroups } from "../../../mechs/mboxgroups.js";
import type { Acl } from "../../mailbox/acl.js";
import { GROUP, isGroup } from "../../mailbox/identifiers.js";
import { isInbox, type MailboxName } from "../../mailbox/names.js";
import { ADMIN, DELETE_MAILBOX } from "../../mailbox/rights.js";
import type { Permission } from "../../policy/contract.js";
import { type Eventually, eventually } from "../../runtime/eventually.js";
import type { Target } from "../authority/actor.js";
import { denied } from "../authority/authority.js";
import { cannot, type Planning } from "../change.js";
import { ANYONE_DELETES } from "../mailboxes.js";
import { MembershipIndex } from "../state/memberships.js";

/** For each of the many things that one change touches: only a refusal goes to accounting. */
export function requireEach(
  { service, standing }: Planning,
  permission: Permission,
  targets: Target[],
): Eventually<void> {
  const { authority } = service;
  return eventually(() => {
    const barred = targets.find((target) => !authority.permits(standing, permission, target));
    if (barred) authority.require(standing, permission, barred);
  });
}

/** Drafts an admin's change of a mailbox. No ACL deletes it. */
export async function writeAsAdmin(planning: Planning, name: MailboxName, acl: Acl | undefined): Promise<void> {
  const { service, standing, draft } = planning;
  await requireEach(planning, "MAILBOX_ADMIN", [name]);
  const needed = acl ? ADMIN : ADMIN | DELETE_MAILBOX;
  const mailbox = { name: name.name, domain: name.domain, path: name.path, owner: name.owner, acl: ANYONE_DELETES };
  await eventually(() => {
    if (service.authority.rights(standing, mailbox, needed) === needed) return;
    if (!service.authority.holds(standing, mailbox, needed)) throw denied(`the site's policy protects ${name.name}`);
  });
  if (!acl && isInbox(name) && name.owner === standing.user) throw cannot("You cannot delete your own INBOX.");
  draft.setAcl(name, acl);
}

/** The groups that a member is directly in, once the draft is committed. */
export function groupsAfter(
  { service, draft }: Pick<Planning, "service" | "draft">,
  joining: MembershipIndex,
): (member: string) => string[] {
  return (key) =>
    [...service.site.memberships.groupsOf(key), ...joining.groupsOf(key)].filter(
      (scope) => draft.read({ kind: "member", scope, key }) !== null,
    );
}

/** A group that the finished draft would make a member of itself. */
export function groupInCycle(planning: Planning): string | undefined {
  const joining = new MembershipIndex();
  for (const { kind, scope, key, after } of planning.draft.edits()) {
    if (kind === "member" && after !== null && isGroup(key)) joining.set(scope, key, true);
  }
  const groupsOf = groupsAfter(planning, joining);
  return [...joining.members()].find((group) =>
    expandGroups(group, groupsOf).groups.includes(group.slice(GROUP.length)),
  );
}
