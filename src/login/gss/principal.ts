import { isAnonymous, parsePrincipal } from "../../../mechs/index.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { Spell } from "../passwd-format.js";
import type { Ticket } from "./acceptor.js";

export interface Realms {
  /** Each realm's domain, or "" for local users. Unset, the one local realm is that of the service's key. */
  readonly domains: Readonly<Record<string, string>> | undefined;
  /** The conversion of a mechanism whose identifiers are principals. It knows its own local realms. */
  readonly spellPrincipal: Spell | undefined;
}

/** The user that a ticket's client is. Throws `unauthenticated` for one who is nobody here. */
export function userOf({ client, server }: Pick<Ticket, "client" | "server">, realms: Realms): string {
  const refuse = (why: string): never => {
    throw new MailrightsError("unauthenticated", `${client} ${why}`);
  };
  const { domains, spellPrincipal } = realms;
  const principal = parsePrincipal(client);
  if (!principal?.realm || isAnonymous(principal)) return refuse("is not a user");
  const domain = new Map(Object.entries(domains ?? { [parsePrincipal(server)?.realm ?? ""]: "" })).get(principal.realm);
  // Left in the name, a foreign realm would be read as a mail domain, and perhaps as the default one.
  if (domain === undefined && (domains || !spellPrincipal))
    refuse("is of a realm that is not in login.kerberos_realms");
  if (spellPrincipal) return spellPrincipal(client) ?? refuse("has no identifier of its own under this auth_mech");
  if (client.includes("\\")) refuse("has an escape in its name");
  return principal.components.join("/") + (domain ? `@${domain}` : "");
}
