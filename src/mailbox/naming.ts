import type { Config } from "../config/schema.js";
import type { Acl } from "./acl.js";
import type { MailboxNames } from "./names.js";
import type { RightsNotation } from "./rights.js";
import type { Identifiers } from "./spelling.js";

/** How one site writes identifiers, mailbox names and rights. */
export interface Naming {
  readonly config: Config;
  readonly identifiers: Identifiers;
  readonly names: MailboxNames;
  readonly notation: RightsNotation;
}

/** An ACL's entries as GETACL spells them. */
export function showAcl({ notation }: Naming, { entries }: Acl): { identifier: string; rights: string }[] {
  return entries.map(({ identifier, rights }) => ({ identifier, rights: notation.format(rights) }));
}
