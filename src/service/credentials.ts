import type { Actor } from "./authority/actor.js";
import type { Service } from "./service.js";
import { failedSignIn, type SignIn, signIn } from "./sign-in.js";

export async function signInWithBearer(service: Service, token: string, how: SignIn): Promise<Actor> {
  const proof = await service.logins.bearer?.(token, how.peer);
  if (!proof) throw failedSignIn(service, undefined, how.peer);
  return signIn(service, proof, how);
}

export function offersNegotiate({ logins }: Service): boolean {
  return logins.negotiate !== undefined;
}

/** RFC 4559. `answer` proves the server to the client. */
export async function signInWithNegotiate(
  service: Service,
  token: Buffer,
  how: SignIn,
): Promise<{ actor: Actor; answer: Buffer | undefined }> {
  const step = await service.logins.negotiate?.(token, how.peer);
  if (step?.kind !== "proven") throw failedSignIn(service, step?.kind === "failed" ? step.user : undefined, how.peer);
  return { actor: await signIn(service, step.proof, how), answer: step.data };
}
