// A provider signs several kinds of token with the same keys. Only an access token may be used as a bearer.
import type { OidcOptions } from "../../config/tables/login.js";
import { type Claims, refusal } from "./claims.js";

/** Claims that only an ID token has, and those that an access token may have too, but then beside its scope. */
const OF_ID_TOKENS = ["nonce", "at_hash", "c_hash", "s_hash"];
const OF_SIGN_INS = ["auth_time", "sid"];
/** RFC 9068's, and Entra ID's for a user's token and for a program's. */
const OF_ACCESS_TOKENS = ["scope", "scp", "client_id", "azpacr", "appidacr"];

/** RFC 9068 asks for the type `at+jwt`. Keycloak and Entra ID do not set it, so their tokens are told by their claims. */
export function requireAccessToken(headerType: string | undefined, claims: Claims, options: OidcOptions): void {
  const has = (name: string): boolean => claims[name] !== undefined;
  // RFC 7800: it is good only together with a key, which nothing here asks for.
  if (has("cnf")) throw refusal("it is bound to a key (cnf)");
  if (has("events")) throw refusal("it tells of an event, such as a logout");
  const type = (headerType ?? "jwt").toLowerCase().replace(/^application\//, "");
  // Keycloak says it in `typ`, and Cognito in `token_use`.
  const stated = claims.typ ?? claims.token_use;
  if (stated !== undefined && !/^(bearer|access)$/i.test(String(stated)))
    throw refusal("it says that it is no access token");
  if (type === "at+jwt") return;
  if (type !== "jwt" || options.require_at_jwt) throw refusal("its type is not at+jwt");
  if (stated !== undefined) return;
  const isForClient = [claims.aud].flat().some((audience) => audience === options.client_id || audience === claims.azp);
  const isIdToken = OF_ID_TOKENS.some(has) || (!OF_ACCESS_TOKENS.some(has) && (isForClient || OF_SIGN_INS.some(has)));
  if (isIdToken) throw refusal("it is an ID token");
}
