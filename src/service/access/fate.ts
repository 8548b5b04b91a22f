// What has become of a name in the directory. ACLs hold names, and directories rename and reuse them.
import { groupIdentifier, groupName, isGroup } from "../../mailbox/groups.js";
import type { Identifier } from "../../mailbox/identifier.js";
import { andThen, type Eventually } from "../../runtime/eventually.js";
import { LEAVER } from "../state/index.js";
import { isReplaced } from "./bar.js";
import type { Parts } from "./parts.js";

/** What has become of a name since it was bound. */
export interface Fate {
  /** What its entry is called now, if that is still there. */
  readonly renamedTo: Identifier | undefined;
  /** The id of another entry that has the name now. */
  readonly replacedBy: string | undefined;
}

type Named = { readonly name: string; readonly id?: string | undefined } | undefined;

/** The entry that has just this name. */
function currentEntry({ mechanism }: Parts, identifier: Identifier, signal?: AbortSignal): Eventually<Named> {
  const { catalogue } = mechanism;
  if (!catalogue) return undefined;
  const name = isGroup(identifier) ? groupName(identifier) : identifier;
  const lookUp = (): Eventually<Named> => (isGroup(identifier) ? catalogue.group(name) : mechanism.user(name));
  const found = andThen(catalogue.anticipate(isGroup(identifier) ? "group" : "user", name, signal), lookUp);
  return andThen(found, (entry) => (entry?.name === name ? entry : undefined));
}

export function currentId(parts: Parts, identifier: Identifier, signal?: AbortSignal): Eventually<string | undefined> {
  return andThen(currentEntry(parts, identifier, signal), (entry) => entry?.id);
}

/** Undefined while the name stands for the entry that it is bound to, or is not bound. */
export function fateOf(parts: Parts, identifier: Identifier, signal?: AbortSignal): Eventually<Fate | undefined> {
  const { catalogue } = parts.mechanism;
  const bound = parts.site.bindings.get(identifier);
  if (!catalogue || bound === undefined || bound === LEAVER) return undefined;
  return andThen(currentEntry(parts, identifier, signal), (entry) => {
    if (entry && !isReplaced(bound, entry.id)) return undefined;
    return andThen(catalogue.nameOf(isGroup(identifier) ? "group" : "user", bound), (name) => {
      const now = name && (isGroup(identifier) ? groupIdentifier(name) : parts.identifiers.user(name));
      return { renamedTo: now && now !== identifier ? now : undefined, replacedBy: entry?.id };
    });
  });
}
