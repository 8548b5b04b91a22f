import { parseAddress } from "../../engine/address.js";
import type { AuthInfo } from "../../engine/auth-info.js";
import { hasCode } from "../../runtime/errors.js";
import { type Actor, read, type Service } from "../access/index.js";
import { authInfoOf, signInWithPassword } from "./sign-in.js";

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
  const { identifiers } = service;
  const user = await read(service, asker, (access) => {
    const spelt = identifiers.user(attempt.user, access.domain);
    access.require("AUTHENTICATE", { domain: identifiers.domainOfUser(spelt ?? attempt.user) });
    return (access.domain !== "" && spelt) || attempt.user;
  });
  const peer = { ...asker.peer, address: attempt.ip === undefined ? undefined : parseAddress(attempt.ip).toString() };
  try {
    const actor = await signInWithPassword(service, user, attempt.password, { peer, authzid: attempt.authzid });
    return await read(service, asker, (access) => {
      const { state } = access.as(actor);
      // The directory, a plugin or the authzid may have led to another domain.
      access.requireEach(
        "AUTHENTICATE",
        [state, state.proxy ?? state].map(({ domain }) => ({ domain })),
      );
      return authInfoOf(state);
    });
  } catch (error) {
    if (hasCode(error, "unauthenticated") || hasCode(error, "denied")) return undefined;
    throw error;
  }
}
