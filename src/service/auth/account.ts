import type { Peer } from "../../login/index.js";
import type { Identifier } from "../../mailbox/identifier.js";
import { internalsOf, type Service } from "../access/index.js";

/** `Logins.accountOf`, which also changes when the mechanism gains or loses the user. */
export async function stateOfAccount(service: Service, user: Identifier, peer: Peer): Promise<string | undefined> {
  const { logins, mechanism } = internalsOf(service);
  const account = await logins.accountOf(user, peer);
  if (account === undefined) return undefined;
  const exists = mechanism.hasAccount ? await mechanism.hasAccount(user) : (await mechanism.user(user)) !== undefined;
  return `${exists} ${account}`;
}
