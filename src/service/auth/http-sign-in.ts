import { CLOCK_SKEW_MS } from "../../login/index.js";
import { type Actor, internalsOf, type Service } from "../access/index.js";
import { type Bearer, isStillAdmitted } from "./bearer.js";
import { isSessionToken, resumeSession, type SessionTimes } from "./sessions.js";
import { failedSignIn, type SignIn, signIn } from "./sign-in.js";
import { signInWithToken } from "./tokens.js";

/** How long an OIDC token is taken without another look at the provider's keys and the password file. */
const OIDC_RECHECK_MS = 5000;

/** Takes the config's token, a stored one, a session's or an OIDC provider's. */
export async function signInWithBearer(
  service: Service,
  text: string,
  how: SignIn,
  times: SessionTimes,
): Promise<Bearer> {
  const bearer = isSessionToken(text)
    ? await resumeSession(service, text, how, times)
    : ((await signInWithToken(service, text, how)) ?? (await signInWithOidc(service, text, how)));
  if (!bearer) throw failedSignIn(service, undefined, how.peer);
  return bearer;
}

async function signInWithOidc(service: Service, text: string, how: SignIn): Promise<Bearer | undefined> {
  const proof = await internalsOf(service).logins.bearer?.(text, how.peer);
  if (!proof) return undefined;
  const actor = await signIn(service, proof, {
    ...how,
    isValid: () => Date.now() < (proof.expires ?? 0) + CLOCK_SKEW_MS,
  });
  const until = Math.min(proof.expires ?? 0, Date.now() + OIDC_RECHECK_MS);
  return { actor, holds: () => Date.now() < until && isStillAdmitted(service, actor) };
}

export function offersNegotiate(service: Service): boolean {
  return internalsOf(service).logins.negotiate !== undefined;
}

/** RFC 4559. `answer` proves the server to the client. */
export async function signInWithNegotiate(
  service: Service,
  token: Buffer,
  how: SignIn,
): Promise<{ actor: Actor; answer: Buffer | undefined }> {
  const step = await internalsOf(service).logins.negotiate?.(token, how.peer);
  if (step?.kind !== "proven") throw failedSignIn(service, step?.kind === "failed" ? step.user : undefined, how.peer);
  return { actor: await signIn(service, step.proof, how), answer: step.data };
}
