import type { Config } from "../config/schema.js";
import type { Acl } from "./acl.js";
import { type Grant, showEnd } from "./ends.js";
import type { MailboxNames } from "./names.js";
import { plainLetters, type RightsNotation } from "./rights.js";
import type { Identifiers } from "./spelling.js";

/** How one site writes identifiers, mailbox names and rights. */
export interface Naming {
  readonly config: Config;
  readonly identifiers: Identifiers;
  readonly names: MailboxNames;
  readonly notation: RightsNotation;
}

/** An ACL's entries as GETACL spells them. */
export function showAcl(
  { notation }: Naming,
  { entries }: Acl,
): ({ identifier: string; rights: string } & ShownEnds)[] {
  return entries.map((entry) => ({
    identifier: entry.identifier,
    rights: notation.format(entry.rights),
    ...showEnds(entry),
  }));
}

interface ShownEnds {
  ends?: { rights: string; until: string }[];
}

export function showEnds({ ends }: Grant): ShownEnds {
  if (!ends) return {};
  return { ends: ends.map(({ rights, until }) => ({ rights: plainLetters(rights), until: showEnd(until) ?? "" })) };
}
