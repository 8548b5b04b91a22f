// OpenID Connect Core 1.0, section 5.3. By section 5.4, this is where a provider puts the claims that scopes ask for.
import { type Claims, refusal } from "./claims.js";
import { providerFailure } from "./discovery.js";
import type { OidcVerifier } from "./verifier.js";

/** The ID token's claims, with those that only UserInfo has. If it cannot be asked, the outcome is `unavailable`. */
export async function withUserInfo(
  idToken: Claims,
  { url, accessToken, timeout }: { url: string; accessToken: string; timeout: number },
  verifier: OidcVerifier,
): Promise<Claims> {
  const answer = await fetchUserInfo(url, accessToken, timeout);
  const info = typeof answer === "string" ? (await verifier.open(answer, [])).payload : answer;
  if (typeof info.sub !== "string" || info.sub !== idToken.sub) throw refusal("UserInfo is about someone else");
  // Each vouches only for the address that it gives itself.
  if (idToken.email !== undefined && info.email !== undefined && idToken.email !== info.email) {
    throw refusal("UserInfo and the ID token give different email addresses");
  }
  const merged = new Map(Object.entries(info));
  for (const [name, value] of Object.entries(idToken)) {
    const other = merged.get(name);
    if (value !== null) merged.set(name, Array.isArray(value) && Array.isArray(other) ? [...value, ...other] : value);
  }
  return Object.fromEntries(merged);
}

/** The claims, or the JWT that holds them. */
async function fetchUserInfo(url: string, accessToken: string, timeout: number): Promise<Claims | string> {
  try {
    // fetch's own message would quote the token.
    if (!/^[!-~]+$/.test(accessToken)) throw new Error("it gave no usable access token");
    const headers = { authorization: `Bearer ${accessToken}` };
    const response = await fetch(url, { headers, redirect: "manual", signal: AbortSignal.timeout(timeout) });
    if (response.status !== 200) {
      await response.body?.cancel();
      throw new Error(`it answered with status ${response.status}`);
    }
    if (response.headers.get("content-type")?.startsWith("application/jwt")) return await response.text();
    const claims: unknown = await response.json().catch(() => undefined);
    if (typeof claims === "object" && claims !== null) return claims as Claims;
    throw new Error("its answer is not a JSON object");
  } catch (error) {
    throw providerFailure(url, error);
  }
}
