import * as z from "zod";
import { providerUrl } from "../../config/tables/login.js";
import { unavailable } from "../../runtime/errors.js";

const metadata = z.object({
  issuer: z.string(),
  jwks_uri: providerUrl,
  authorization_endpoint: providerUrl.optional(),
  token_endpoint: providerUrl.optional(),
  // One that cannot be trusted is as good as none, and must not stop tokens being checked.
  userinfo_endpoint: providerUrl.optional().catch(undefined),
});

/** The part of a provider's metadata that mailrights uses. */
export type ProviderMetadata = z.output<typeof metadata>;

const KEEP_MS = 3_600_000;

/** OpenID Connect Discovery 1.0. Nothing is fetched until it is needed, so a provider that is down stops no start-up. */
export class Discovery {
  readonly url: string;
  readonly #issuer: string;
  readonly #timeout: number;
  #answer: Promise<ProviderMetadata> | undefined;
  #staleAt = 0;

  constructor({ issuer, timeout }: { readonly issuer: string; readonly timeout: number }) {
    this.url = `${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`;
    this.#issuer = issuer;
    this.#timeout = timeout;
  }

  /** Rejects with `unavailable`. Callers share one request. */
  metadata(): Promise<ProviderMetadata> {
    if (this.#answer && performance.now() < this.#staleAt) return this.#answer;
    this.#staleAt = performance.now() + KEEP_MS;
    this.#answer = this.#fetch().catch((error) => {
      this.#answer = undefined;
      throw providerFailure(this.url, error);
    });
    return this.#answer;
  }

  async #fetch(): Promise<ProviderMetadata> {
    const response = await fetch(this.url, { redirect: "manual", signal: AbortSignal.timeout(this.#timeout) });
    if (response.status !== 200) {
      await response.body?.cancel();
      throw new Error(`it answered with status ${response.status}`);
    }
    const { data, error } = metadata.safeParse(await response.json());
    if (error) throw new Error(error.issues.map(({ path, message }) => `${path.join(".")}: ${message}`).join("; "));
    if (data.issuer === this.#issuer) return data;
    throw new Error(`it calls itself ${JSON.stringify(data.issuer)}, and oidc.issuer must be exactly that`);
  }
}

export function providerFailure(url: string, error: unknown): Error {
  // fetch says only "fetch failed", and keeps the reason in its cause.
  return unavailable(`The OIDC provider at ${url}`, error instanceof TypeError ? (error.cause ?? error) : error);
}
