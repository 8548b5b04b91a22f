import { groupIdentifier } from "../../mailbox/groups.js";
import { asSpelt, type Identifier } from "../../mailbox/identifier.js";
import type { Naming } from "../../mailbox/naming.js";
import type { Permission } from "../../mailbox/permissions.js";
import type { RowKey } from "../../store/index.js";

/** What a permission is checked on: a mailbox, a domain (no path), or the whole site (no domain). */
export interface Target {
  readonly domain: string | undefined;
  readonly path?: string | undefined;
}

export const WHOLE_SITE: Target = { domain: undefined };

/** What a resource under `mailbox` or `service` covers. Without a domain, it is that path in every domain. */
export function scopeOf({ identifiers }: Naming, resource: string): Target {
  const [, domain = "*", ...levels] = resource.split("/");
  return { domain: identifiers.domain(domain), path: levels.length > 0 ? levels.join("/") : undefined };
}

/** Where it takes a permission to read a stored row, or to change it. */
export function targetsOf({ names }: Naming, { kind, scope, key }: RowKey): (Target | Identifier)[] {
  if (kind === "mailbox") return [{ domain: scope, path: key }];
  if (kind === "member") return [groupIdentifier(scope), asSpelt(key)];
  if (kind === "binding") return [asSpelt(key)];
  return kind === "subscription" ? [asSpelt(scope), names.tryParse(key) ?? WHOLE_SITE] : [WHOLE_SITE];
}

/** What an admin needs in order to change a row. */
export function permissionToWrite({ kind }: Pick<RowKey, "kind">): Permission {
  return kind === "member" ? "GROUP_WRITE" : "MAILBOX_ADMIN";
}
