import type { AclEntry, HistoryItem } from "../../api/index.js";
import { Acl, changedEntries } from "../../mailbox/acl.js";
import { endOfMembership, showEnd } from "../../mailbox/ends.js";
import { GROUP, groupIdentifier } from "../../mailbox/groups.js";
import { asSpelt, type Identifier } from "../../mailbox/identifier.js";
import { type Naming, showAcl } from "../../mailbox/naming.js";
import type { Edit } from "../../store/index.js";
import { type Access, targetsOf } from "../access/index.js";

/** One thing that a change did. Of a token only the name is shown, never what is stored. */
export function itemOf(naming: Naming, { kind, scope, key, before, after }: Edit): HistoryItem {
  const present = after !== null;
  const show = (text: string | null): AclEntry[] | null => (text === null ? null : showAcl(naming, Acl.parse(text)));
  switch (kind) {
    case "mailbox":
      return { kind, mailbox: naming.names.join(scope, key), before: show(before), after: show(after) };
    case "member":
      return { kind, group: GROUP + scope, member: key, present, until: showEnd(endOfMembership(after ?? "")) };
    case "binding":
      return { kind, identifier: key, before, after };
    case "subscription":
      return { kind, user: scope, mailbox: key, present };
    case "token":
      return { kind, token: key, present };
    case "signal":
      return { kind: "flush", user: JSON.parse(after ?? "{}").user ?? null };
  }
}

/** The identifiers of the entries that an edit changed, or the group and the member. */
export function identifiersOf({ kind, scope, key, before, after }: Edit): Identifier[] {
  if (kind === "member") return [groupIdentifier(scope), asSpelt(key)];
  if (kind === "binding") return [asSpelt(key)];
  if (kind !== "mailbox") return [];
  return changedEntries(Acl.parse(before ?? ""), Acl.parse(after ?? "")).map(({ identifier }) => identifier);
}

export function canAudit(access: Access, edit: Edit): boolean {
  return targetsOf(access.service, edit).every((target) => access.can("AUDIT_READ", target));
}
