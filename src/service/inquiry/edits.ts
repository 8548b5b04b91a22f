import { Acl } from "../../mailbox/acl.js";
import { GROUP } from "../../mailbox/identifiers.js";
import type { Edit } from "../../store/contract.js";
import { type Target, WHOLE_SITE } from "../authority/actor.js";
import { targetOf } from "../groups.js";
import type { Naming, Service } from "../service.js";

/** An entry as GETACL spells it. */
export interface ShownEntry {
  readonly identifier: string;
  readonly rights: string;
}

/** One thing that a change did. A null ACL means that there is no such mailbox. */
export type Item =
  | {
      readonly kind: "mailbox";
      readonly mailbox: string;
      readonly before: ShownEntry[] | null;
      readonly after: ShownEntry[] | null;
    }
  | { readonly kind: "member"; readonly group: string; readonly member: string; readonly present: boolean }
  | { readonly kind: "subscription"; readonly user: string; readonly mailbox: string; readonly present: boolean }
  | { readonly kind: "token"; readonly token: string; readonly present: boolean }
  | { readonly kind: "flush"; readonly user: string | null };

export function showAcl({ notation }: Naming, { entries }: Acl): ShownEntry[] {
  return entries.map(({ identifier, rights }) => ({ identifier, rights: notation.format(rights) }));
}

/** Of a token only the name is shown, never what is stored. */
export function itemOf(naming: Naming, { kind, scope, key, before, after }: Edit): Item {
  const present = after !== null;
  const show = (text: string | null): ShownEntry[] | null => (text === null ? null : showAcl(naming, Acl.parse(text)));
  switch (kind) {
    case "mailbox":
      return { kind, mailbox: naming.names.join(scope, key), before: show(before), after: show(after) };
    case "member":
      return { kind, group: GROUP + scope, member: key, present };
    case "subscription":
      return { kind, user: scope, mailbox: key, present };
    case "token":
      return { kind, token: key, present };
    case "signal":
      return { kind: "flush", user: JSON.parse(after ?? "{}").user ?? null };
  }
}

/** Where it takes a permission to read an edit, or to undo it. */
export function targetsOf(service: Service, { kind, scope, key }: Edit): Target[] {
  if (kind === "mailbox") return [{ domain: scope, path: key }];
  if (kind === "member") return [targetOf(service, GROUP + scope), targetOf(service, key)];
  if (kind === "subscription") return [targetOf(service, scope), service.names.tryParse(key) ?? WHOLE_SITE];
  return [WHOLE_SITE];
}

/** The identifiers whose entries differ between two ACLs. */
export function changedIdentifiers(before: Acl, after: Acl): string[] {
  const changed = new Map(before.entries.map(({ identifier, rights }) => [identifier, rights]));
  for (const { identifier, rights } of after.entries) {
    if (changed.get(identifier) === rights) changed.delete(identifier);
    else changed.set(identifier, rights);
  }
  return [...changed.keys()];
}
