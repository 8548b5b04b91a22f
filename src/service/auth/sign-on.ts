// Logging a browser in at the site's OIDC provider. Nothing is stored until it comes back, so any node can finish.
import { type AuthorizationRequest, type CodeFlow, openCodeFlow, type Return } from "../../login/index.js";
import { cannot, invalid } from "../../runtime/errors.js";
import type { Actor, Service } from "../access/index.js";
import { stateOfAccount } from "./account.js";
import { hashOf, newSecret, sameHash } from "./bearer.js";
import { failedSignIn, type SignIn, signIn } from "./sign-in.js";

const flows = new WeakMap<Service, Promise<CodeFlow>>();

export function offersSignOn({ config }: Service): boolean {
  return config.oidc?.client_id !== undefined;
}

function flowOf(service: Service): Promise<CodeFlow> {
  const { oidc } = service.config;
  const client_id = oidc?.client_id;
  if (!oidc || client_id === undefined) {
    throw cannot("Single sign-on takes a client_id under [oidc] in the config.");
  }
  const flow = flows.get(service) ?? openCodeFlow({ ...oidc, client_id }, service.log);
  flows.set(service, flow);
  return flow;
}

/** The state and the nonce show in URLs, and tell nothing of the secret or of the verifier. */
function requestOf(secret: string, redirectUri: string): AuthorizationRequest {
  const [state, nonce, verifier] = [hashOf(secret, "state"), hashOf(secret, "nonce"), hashOf(secret, "verifier")];
  return { redirectUri, state, nonce, verifier };
}

/** Where to send the browser, and the secret that it alone keeps until it is back. */
export async function startSignOn(service: Service, redirectUri: string): Promise<{ url: string; secret: string }> {
  const secret = newSecret();
  return { url: await (await flowOf(service)).authorizationUrl(requestOf(secret, redirectUri)), secret };
}

/** `secret` is undefined if the browser brought none. */
export async function finishSignOn(
  service: Service,
  { secret, redirectUri }: { readonly secret: string | undefined; readonly redirectUri: string },
  returned: Return,
  how: SignIn,
): Promise<Actor> {
  const flow = await flowOf(service);
  const request = secret === undefined ? undefined : requestOf(secret, redirectUri);
  if (!request || !sameHash(hashOf(request.state), hashOf(returned.state ?? ""))) {
    throw invalid("The sign-on was not started in this browser, or took too long.");
  }
  const proof = await flow.redeem(request, returned);
  const login = proof && service.identifiers.user(proof.user);
  // The password file bars a user, or an address, however they log in.
  if (!proof || login === undefined || (await stateOfAccount(service, login, how.peer)) === undefined) {
    throw failedSignIn(service, proof?.user, how.peer);
  }
  return signIn(service, proof, how);
}
