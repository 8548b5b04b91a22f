import { createRemoteJWKSet, errors, type JWTVerifyGetKey, type JWTVerifyResult, jwtVerify } from "jose";
import type { OidcOptions } from "../../config/tables/login.js";
import { hasCode, messageOf } from "../../runtime/errors.js";
import type { Log } from "../../runtime/log.js";
import { CLOCK_SKEW_MS, type Proof } from "../contract.js";
import { requireAccessToken } from "./access-tokens.js";
import { proofOf } from "./claims.js";
import { Discovery, providerFailure } from "./discovery.js";

const KEEP_KEYS_MS = 600_000;
// An unknown key id fetches the set again, at most this often.
const REFETCH_MS = 5000;

/** Checks a provider's signed tokens (JWTs) against its published keys. */
export class OidcVerifier {
  readonly discovery: Discovery;
  readonly #options: OidcOptions;
  readonly #log: Log;
  #keys: { readonly url: string; readonly find: JWTVerifyGetKey } | undefined;

  constructor(options: OidcOptions, log: Log) {
    this.discovery = new Discovery(options);
    this.#options = options;
    this.#log = log;
  }

  /** Undefined for a token that is refused. Rejects with `unavailable` when the keys cannot be fetched. */
  verify(token: string): Promise<Proof | undefined> {
    return unlessRefused(this.#log, "OIDC token refused", async () => {
      const { protectedHeader, payload } = await this.open(token);
      requireAccessToken(protectedHeader.typ, payload, this.#options);
      return proofOf(payload, this.#options);
    });
  }

  /** Checks the signature, the issuer, the audience and the times. */
  async open(token: string, requiredClaims = ["exp"]): Promise<JWTVerifyResult> {
    const { issuer, audience, algorithms } = this.#options;
    const checks = { issuer, audience, algorithms, requiredClaims, clockTolerance: CLOCK_SKEW_MS / 1000 };
    const key: JWTVerifyGetKey = (header, parts) => this.#key(header, parts);
    try {
      return await jwtVerify(token, key, checks);
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      // The token names no key, and the provider is between two.
      for await (const candidate of error) {
        try {
          return await jwtVerify(token, candidate, checks);
        } catch (failure) {
          if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
        }
      }
      throw new errors.JWSSignatureVerificationFailed();
    }
  }

  async #key(...token: Parameters<JWTVerifyGetKey>): Promise<Awaited<ReturnType<JWTVerifyGetKey>>> {
    const url = this.#options.jwks_url ?? (await this.discovery.metadata()).jwks_uri;
    if (this.#keys?.url !== url) {
      const times = { timeoutDuration: this.#options.timeout, cooldownDuration: REFETCH_MS, cacheMaxAge: KEEP_KEYS_MS };
      this.#keys = { url, find: createRemoteJWKSet(new URL(url), times) };
    }
    try {
      return await this.#keys.find(...token);
    } catch (error) {
      const tokensFault = error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys;
      throw tokensFault ? error : providerFailure(url, error);
    }
  }
}

/** Undefined, with the reason in the log, if the work fails for any reason but an outage. */
export async function unlessRefused<T>(log: Log, message: string, work: () => Promise<T>): Promise<T | undefined> {
  try {
    return await work();
  } catch (error) {
    if (hasCode(error, "unavailable")) throw error;
    log.info({ reason: messageOf(error) }, message);
    return undefined;
  }
}
