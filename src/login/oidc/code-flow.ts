// OpenID Connect Core 1.0 section 3.1, the authorization code flow, with PKCE (RFC 7636).
import { createHash } from "node:crypto";

import type { OidcOptions } from "../../config/tables/login.js";
import { hasCode } from "../../runtime/errors.js";
import type { Log } from "../../runtime/log.js";
import type { Proof } from "../contract.js";
import { lacksClaims, proofOf, refusal } from "./claims.js";
import { providerFailure } from "./discovery.js";
import { withUserInfo } from "./user-info.js";
import { OidcVerifier, unlessRefused } from "./verifier.js";

/** One browser's request to the provider. Its three secrets are each at least 43 characters that a URL leaves alone. */
export interface AuthorizationRequest {
  readonly redirectUri: string;
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
}

/** What the provider sends back with the browser. */
export interface Return {
  readonly code?: string | undefined;
  readonly state?: string | undefined;
  readonly iss?: string | undefined;
  readonly error?: string | undefined;
}

type Client = OidcOptions & { readonly client_id: string };

export class CodeFlow {
  readonly #client: Client;
  readonly #idTokens: OidcVerifier;
  readonly #log: Log;

  constructor(client: Client, log: Log) {
    this.#client = client;
    // An ID token is addressed to the client, and an access token to `audience`.
    this.#idTokens = new OidcVerifier({ ...client, audience: [client.client_id] }, log);
    this.#log = log;
  }

  async authorizationUrl({ redirectUri, state, nonce, verifier }: AuthorizationRequest): Promise<string> {
    const url = new URL(await this.#endpoint("authorization_endpoint"));
    const fields = {
      response_type: "code",
      client_id: this.#client.client_id,
      redirect_uri: redirectUri,
      scope: [...new Set(["openid", ...this.#client.scopes])].join(" "),
      state,
      nonce,
      code_challenge: createHash("sha256").update(verifier).digest("base64url"),
      code_challenge_method: "S256",
    };
    for (const [name, value] of Object.entries(fields)) url.searchParams.set(name, value);
    return url.href;
  }

  /** The caller has matched the state. Undefined, with the reason in the log, if the return proves nobody. */
  redeem(request: AuthorizationRequest, { code, iss, error }: Return): Promise<Proof | undefined> {
    const { issuer, client_id, timeout } = this.#client;
    return unlessRefused(this.#log, "OIDC login refused", async () => {
      // RFC 9207.
      if (iss !== undefined && iss !== issuer) throw refusal("another issuer answered");
      if (error !== undefined || !code) throw refusal(`the provider sent ${error?.slice(0, 64) ?? "no code"}`);
      const { idToken, accessToken } = await this.#exchange(request, code);
      const { payload } = await this.#idTokens.open(idToken);
      if (payload.nonce !== request.nonce) throw refusal("the ID token's nonce is not that of this login");
      if ((payload.azp ?? client_id) !== client_id) throw refusal("the ID token was issued to another client");
      const url = (await this.#idTokens.discovery.metadata()).userinfo_endpoint;
      const asks = url !== undefined && lacksClaims(payload, this.#client);
      const claims = asks ? await withUserInfo(payload, { url, accessToken, timeout }, this.#idTokens) : payload;
      return proofOf(claims, this.#client);
    });
  }

  async #exchange(
    { redirectUri, verifier }: AuthorizationRequest,
    code: string,
  ): Promise<{ idToken: string; accessToken: string }> {
    const { client_id, client_secret, timeout } = this.#client;
    const url = await this.#endpoint("token_endpoint");
    const body = new URLSearchParams({
      grant_type: "authorization_code",
      code,
      redirect_uri: redirectUri,
      code_verifier: verifier,
    });
    const headers = new Headers({ accept: "application/json" });
    // RFC 6749 section 2.3.1: every provider takes Basic, with both halves encoded first.
    if (client_secret === undefined) body.set("client_id", client_id);
    else headers.set("authorization", `Basic ${btoa([client_id, client_secret].map(encodeURIComponent).join(":"))}`);
    try {
      const signal = AbortSignal.timeout(timeout);
      const response = await fetch(url, { method: "POST", headers, body, redirect: "manual", signal });
      // A parser's own message would quote the text, which may hold a token.
      const answer = (await response.json().catch(() => undefined)) as Record<string, unknown> | undefined;
      if (response.status === 200 && typeof answer?.id_token === "string") {
        return { idToken: answer.id_token, accessToken: String(answer.access_token ?? "") };
      }
      if (response.status < 500 && typeof answer?.error === "string") {
        throw refusal(`the provider refused the code with ${answer.error.slice(0, 64)}`);
      }
      throw new Error(`it answered with status ${response.status} and no ID token`);
    } catch (error) {
      throw hasCode(error, "unauthenticated") ? error : providerFailure(url, error);
    }
  }

  async #endpoint(name: "authorization_endpoint" | "token_endpoint"): Promise<string> {
    const { discovery } = this.#idTokens;
    const url = (await discovery.metadata())[name];
    if (url === undefined) throw providerFailure(discovery.url, new Error(`it names no ${name}`));
    return url;
  }
}
