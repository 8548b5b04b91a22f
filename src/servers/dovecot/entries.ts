// Dovecot's entries, spelt as over IMAP.
import { ANNOTATE, STANDARD_RIGHTS } from "../../mailbox/rights.js";

export const DOVECOT_RIGHTS = STANDARD_RIGHTS & ~ANNOTATE;

/** Leads the name of a user whom IMAP would take for something else. Only doveadm can show or remove such an entry. */
export const ESCAPE = "user=";

/** Takes an identifier without its sign. */
export function classOf(
  name: string,
): "anyone" | "authenticated" | "owner" | "group" | "override" | "global" | "escaped" | "user" {
  if (name === "anyone" || name === "authenticated" || name === "owner") return name;
  if (name.startsWith("#")) return "global";
  if (name.startsWith("!$")) return "override";
  if (name.startsWith("$")) return "group";
  return name.startsWith(ESCAPE) ? "escaped" : "user";
}

/** Whether an entry with this identifier is about the user of that name, and nobody else. */
export function isUserName(name: string): boolean {
  return classOf(name) === "user" && !name.startsWith("-");
}
