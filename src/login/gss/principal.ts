import { MailrightsError } from "../../runtime/errors.js";
import type { Spell } from "../passwd-format.js";
import type { Ticket } from "./acceptor.js";

export interface Realms {
  /** Each realm's domain, or "" for local users. Unset, the one local realm is that of the service's key. */
  readonly domains: Readonly<Record<string, string>> | undefined;
  /** Whether identifiers are principals, as under `auth_mech = "krb5"`. */
  readonly kept: boolean;
  readonly spell: Spell;
}

function split(principal: string): { name: string; realm: string } {
  const [, name = "", realm = ""] = /^((?:[^\\@]|\\.)+)@(.+)$/s.exec(principal) ?? [];
  return { name, realm };
}

/** The user that a ticket's client is. Throws `unauthenticated` for one who is nobody here. */
export function userOf(
  { client, server }: Pick<Ticket, "client" | "server">,
  { domains, kept, spell }: Realms,
): string {
  const refuse = (why: string): MailrightsError => new MailrightsError("unauthenticated", `${client} ${why}`);
  const { name, realm } = split(client);
  // RFC 8062: anyone at all can get a ticket with this name.
  if (name === "" || name.startsWith("WELLKNOWN/")) throw refuse("is not a user");
  const domain = new Map(Object.entries(domains ?? { [split(server).realm]: "" })).get(realm);
  // Spelling may drop a realm that looks like the default domain, and so must not be left to decide what is local.
  if (kept && (domain !== undefined || spell(client) !== spell(name))) return client;
  if (domain === undefined) throw refuse("is of a realm that is not in login.kerberos_realms");
  if (name.includes("\\")) throw refuse("has an escape in its name");
  return domain ? `${name}@${domain}` : name;
}
