import { parseAddress } from "../../engine/address.js";
import type { AuthInfo } from "../../engine/auth-info.js";
import { hasCode } from "../../runtime/errors.js";
import { eventually } from "../../runtime/eventually.js";
import type { Actor } from "../authority/actor.js";
import type { Service } from "../service.js";
import { authInfoOf, signInWithPassword } from "../sign-in.js";

export interface PasswordAttempt {
  readonly user: string;
  readonly password: string;
  /** The user to act as, if that is someone else. */
  readonly authzid?: string | undefined;
  /** Where the user connects from. Guesses are slowed by this address, and never by the mail server's. */
  readonly ip?: string | undefined;
}

/** Checks someone's password for a mail server. Undefined if they could not log in, for whatever reason of their own. */
export async function checkPassword(
  service: Service,
  asker: Actor,
  attempt: PasswordAttempt,
): Promise<AuthInfo | undefined> {
  const { authority, identifiers } = service;
  const requireFor = (domain: string): void => authority.require(authority.standing(asker), "AUTHENTICATE", { domain });
  const user = await eventually(() => {
    const home = authority.standing(asker).domain;
    const user = (home !== "" && identifiers.user(attempt.user, home)) || attempt.user;
    requireFor(identifiers.domainOfUser(identifiers.user(user) ?? user));
    return user;
  });
  const peer = { ...asker.peer, address: attempt.ip === undefined ? undefined : parseAddress(attempt.ip).toString() };
  try {
    const actor = await signInWithPassword(service, user, attempt.password, { peer, authzid: attempt.authzid });
    return await eventually(() => {
      const standing = authority.standing(actor);
      // The directory, a plugin or the authzid may have led to another domain.
      for (const each of [standing, standing.proxy ?? standing]) requireFor(each.domain);
      return authInfoOf(standing);
    });
  } catch (error) {
    if (hasCode(error, "unauthenticated") || hasCode(error, "denied")) return undefined;
    throw error;
  }
}
