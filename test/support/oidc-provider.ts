// npm's oidc-provider on loopback, with its own login and consent pages. Any password is right.
import { createHash, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair } from "jose";
import { Provider } from "oidc-provider";

const API = "urn:mailrights";
const APP = { client_id: "app", redirect_uri: "http://127.0.0.1/app" };

/** `accounts` maps each `sub` to its claims. `callback` is the console's. `options` is an `[oidc]` table. */
export async function startOidcProvider(accounts, callback) {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const { privateKey } = await generateKeyPair("RS256", { extractable: true });
  const provider = new Provider(issuer, {
    clients: [
      { client_id: "console", client_secret: "secret", redirect_uris: [callback] },
      { client_id: APP.client_id, token_endpoint_auth_method: "none", redirect_uris: [APP.redirect_uri] },
    ],
    jwks: { keys: [await exportJWK(privateKey)] },
    cookies: { keys: [randomUUID()] },
    ttl: { AccessToken: 600, IdToken: 600, Grant: 600, Interaction: 600, Session: 600 },
    claims: { profile: ["preferred_username"], email: ["email", "email_verified"], groups: ["groups"] },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...accounts[sub] }) }),
    extraTokenClaims(_, { accountId, scope }) {
      const { preferred_username, groups } = accounts[accountId];
      return { preferred_username, ...(scope.includes("imap-groups") && { groups }) };
    },
    features: {
      resourceIndicators: {
        getResourceServerInfo: () => ({ scope: "imap imap-groups", audience: "mailrights", accessTokenFormat: "jwt" }),
      },
    },
  });
  const requests = [];
  server.on("request", provider.callback()).on("request", ({ url }) => requests.push(url.split("?")[0]));

  /** Goes through the code flow as a mail client and its user would. */
  async function tokensOf(sub, scope) {
    const cookies = new Map();
    const visit = async (url, form) => {
      const headers = { cookie: [...cookies.values()].join("; ") };
      const body = form && { method: "POST", body: new URLSearchParams(form) };
      const response = await fetch(new URL(url, issuer), { redirect: "manual", headers, ...body });
      for (const cookie of response.headers.getSetCookie()) cookies.set(cookie.split("=")[0], cookie.split(";")[0]);
      return response.headers.get("location") ?? response.json();
    };
    const code_verifier = randomUUID() + randomUUID();
    const code_challenge = createHash("sha256").update(code_verifier).digest("base64url");
    const request = {
      ...APP,
      response_type: "code",
      scope,
      resource: API,
      code_challenge,
      code_challenge_method: "S256",
    };
    let location = await visit(`/auth?${new URLSearchParams(request)}`);
    for (const form of [{ prompt: "login", login: sub, password: "pw" }, { prompt: "consent" }]) {
      location = await visit(await visit(location, form));
    }
    const code = new URL(location).searchParams.get("code");
    return visit("/token", { ...APP, grant_type: "authorization_code", code, code_verifier, resource: API });
  }

  return {
    options: { issuer, audience: "mailrights", client_id: "console", client_secret: "secret" },
    requests,
    tokensOf,
    async stop() {
      server.closeAllConnections();
      await new Promise((done) => server.close(done));
    },
  };
}
