import { createRemoteJWKSet, errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import type { OidcOptions } from "../../config/tables/login.js";
import { hasCode, messageOf } from "../../runtime/errors.js";
import type { Log } from "../../runtime/log.js";
import type { Proof } from "../contract.js";
import { proofOf } from "./claims.js";
import { Discovery, providerFailure } from "./discovery.js";

const CLOCK_SKEW_SECONDS = 30;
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
  async verify(token: string): Promise<Proof | undefined> {
    try {
      return proofOf(await this.#claims(token, (header, parts) => this.#key(header, parts)), this.#options);
    } catch (error) {
      if (hasCode(error, "unavailable")) throw error;
      this.#log.info({ reason: messageOf(error) }, "OIDC token refused");
      return undefined;
    }
  }

  async #claims(token: string, key: JWTVerifyGetKey): Promise<JWTPayload> {
    const { issuer, audience, algorithms } = this.#options;
    const checks = { issuer, audience, algorithms, requiredClaims: ["exp"], clockTolerance: CLOCK_SKEW_SECONDS };
    try {
      return (await jwtVerify(token, key, checks)).payload;
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      // The token names no key, and the provider is between two.
      for await (const candidate of error) {
        try {
          return (await jwtVerify(token, candidate, checks)).payload;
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
