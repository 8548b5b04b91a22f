import type { Config } from "../../../src/config/schema.js";
import type { Attributes } from "../../../src/engine/auth-info.js";
import type { Trace } from "../../contract.js";
import { fold } from "./dn.js";
import type { Entry } from "./entry.js";

type Mappings = Config["ldap_attributes"];

export function mappedAttributes(mappings: Mappings): string[] {
  return Object.values(mappings).map((mapping) => (typeof mapping === "string" ? mapping : mapping.from));
}

/** The actor's attributes. Only what `ldap_attributes` names gets through, since `role` carries permissions. */
export function attributesOf(entry: Entry, mappings: Mappings, trace?: Trace): Attributes | undefined {
  const mapped = Object.entries(mappings).flatMap(([name, mapping]) => {
    const from = typeof mapping === "string" ? mapping : mapping.from;
    const given = entry.values(from);
    const values = typeof mapping === "string" ? given : given.flatMap((value) => translate(value, mapping.values));
    if (values.length > 0) trace?.(`Attribute ${name} = ${values.join(", ")}, from ${from}`);
    else trace?.(`No attribute ${name}: ${given.length > 0 ? `no value of ${from} is mapped` : `there is no ${from}`}`);
    return values.length > 0 ? [[name, [...new Set(values)]] as const] : [];
  });
  return mapped.length > 0 ? Object.fromEntries(mapped) : undefined;
}

function translate(value: string, table: Readonly<Record<string, string>>): string[] {
  return Object.entries(table).flatMap(([theirs, ours]) => (fold(theirs) === fold(value) ? [ours] : []));
}
