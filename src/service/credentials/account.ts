import type { Peer } from "../../login/contract.js";
import type { Service } from "../service.js";

/** `Logins.accountOf`, which also changes when the mechanism gains or loses the user. */
export async function stateOfAccount(
  { logins, mechanism }: Service,
  user: string,
  peer: Peer,
): Promise<string | undefined> {
  const account = await logins.accountOf(user, peer);
  if (account === undefined) return undefined;
  const exists = mechanism.hasAccount ? await mechanism.hasAccount(user) : (await mechanism.user(user)) !== undefined;
  return `${exists} ${account}`;
}
