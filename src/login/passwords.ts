import type { SourceName } from "../config/tables/login.js";
import { unavailable } from "../runtime/errors.js";
import type { PasswordSource, Peer, Proof } from "./contract.js";
import { LONGEST_PASSWORD } from "./hash/schemes.js";
import type { Spell } from "./passwd-format.js";

export interface NamedSource {
  readonly name: SourceName;
  readonly source: PasswordSource;
}

const LONGEST_NAME = 1024;

/** A directory takes an empty password as an anonymous bind, and C code stops reading at a NUL. */
export function isPlausible(user: string, password: string): boolean {
  return fits(user, LONGEST_NAME) && fits(password, LONGEST_PASSWORD);
}

/**
 * Asks each source in turn, and gives the proof or the reason that there is none. A source that cannot tell ends the
 * attempt, since it might have said "wrong".
 */
export async function askSources(
  sources: readonly NamedSource[],
  spell: Spell,
  { user, password, peer }: { user: string; password: string; peer: Peer },
  refused: () => void,
): Promise<Proof | string> {
  for (const { name, source } of sources) {
    // The password must be that of the account that is granted: to PAM, "Alice" is not "alice".
    // A plugin says who the user is, so it gets the name as it was typed.
    const asked = name === "plugin" ? user : spell(user);
    if (asked === undefined) continue;
    try {
      const answer = await source.verify(asked, password, peer);
      if (answer !== "unknown") return answer === "wrong" ? `${name} refused the password` : answer;
      // These two may say "unknown" of a wrong password.
      if (name === "saslauthd" || name === "plugin") refused();
    } catch (error) {
      throw unavailable(`The login source ${name}`, error);
    }
  }
  return "no source knows the user by that password";
}

function fits(text: string, longest: number): boolean {
  return text !== "" && !text.includes("\0") && Buffer.byteLength(text) <= longest;
}
