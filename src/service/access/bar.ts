// What the ids make of one user's record. It asks nothing.
import type { UserRecord } from "../../../mechs/index.js";
import { groupIdentifier, groupName, isGroup, isUser } from "../../mailbox/groups.js";
import { forShell, type Identifier } from "../../mailbox/identifier.js";
import { type Bindings, LEAVER } from "../state/index.js";
import type { Bar } from "./actor.js";

export function rebindAdvice(identifier: string): string {
  const name = forShell(identifier);
  return (
    `If it is the same, run "mailrights identifier rebind ${name}", or after the directory was rebuilt ` +
    `"mailrights identifier rebind --all". Otherwise run "mailrights identifier purge ${name}".`
  );
}

export function isReplaced(bound: string | undefined, id: string | undefined): boolean {
  return bound !== undefined && id !== undefined && bound !== id;
}

/** Why a user has no rights at all, if that is so. `isMissed` says that only the directory could know of them. */
export function barOf(
  bindings: Bindings,
  user: Identifier,
  record: UserRecord | undefined,
  isMissed: boolean,
): Bar | undefined {
  const bound = bindings.get(user);
  if (bound === LEAVER) return { kind: "leaver", reason: `${user} has left, and their mailboxes are kept.` };
  if (isReplaced(bound, record?.id)) {
    return {
      kind: "replaced",
      reason: `${user} is another account in the directory than before. ${rebindAdvice(user)}`,
    };
  }
  // Without their groups they would escape the negative entries on those.
  return bound !== undefined && isMissed
    ? { kind: "gone", reason: `${user} has left the directory.` }
    : record?.shutOut;
}

export interface Names {
  readonly groups: readonly string[];
  /** Groups and user names whose negative entries and Deny rules bind, and whose grants give nothing. */
  readonly doubtfulGroups: readonly string[];
  readonly formerNames: readonly string[];
}

type GroupNames = Omit<Names, "formerNames">;

/** Many users have the very same groups. */
const known = new WeakMap<
  object,
  { readonly bindings: Bindings; readonly version: number; readonly names: GroupNames }
>();

/** A group that is new under an old name has none of its grants. One that was renamed is still bound by its old name. */
function namesOfGroups(bindings: Bindings, { groups, doubtfulGroups = [], groupIds }: UserRecord): GroupNames {
  if (!groupIds) return { groups, doubtfulGroups };
  const last = known.get(groupIds);
  if (last?.bindings === bindings && last.version === bindings.version) return last.names;
  const [former, replaced]: [string[], string[]] = [[], []];
  for (const [id, name] of groupIds) {
    for (const old of bindings.namesOf(id)) if (isGroup(old) && groupName(old) !== name) former.push(groupName(old));
    if (name !== undefined && isReplaced(bindings.get(groupIdentifier(name)), id)) replaced.push(name);
  }
  const names = {
    groups: groups.filter((group) => !replaced.includes(group)),
    doubtfulGroups: [...doubtfulGroups, ...former, ...replaced],
  };
  known.set(groupIds, { bindings, version: bindings.version, names });
  return names;
}

export function namesOfRecord(bindings: Bindings, user: Identifier, record: UserRecord): Names {
  const { groups, doubtfulGroups } = namesOfGroups(bindings, record);
  const had = record.id === undefined ? [] : bindings.namesOf(record.id);
  return { groups, doubtfulGroups, formerNames: had.filter((old) => isUser(old) && old !== user) };
}
