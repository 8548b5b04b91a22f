import { mistakenFor } from "../runtime/nearest.js";

/** The attributes that keep a role to a part of the site. */
export const ROLE_LIMITS: readonly string[] = ["role_domain", "role_subtree"];

/** What an attribute's name seems meant to be. A limit under a wrong name would leave its role the whole site. */
export function meantAttribute(name: string): string | undefined {
  return /^subtrees?$/i.test(name) ? "role_subtree" : mistakenFor(name, ["role", ...ROLE_LIMITS]);
}
