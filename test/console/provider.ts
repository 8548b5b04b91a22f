// An OIDC provider that runs the authorization code flow, and insists on PKCE.
import { createHash, randomUUID } from "node:crypto";
import { startOidc } from "../support/oidc.js";

const CLIENT = "console";

/** `claims` go into the next ID token. `approve(url)` gives the URL to which the provider sends a browser back. */
export async function startProvider({ secret } = {}) {
  const oidc = await startOidc();
  const codes = new Map();
  const provider = {
    ...oidc,
    options: { ...oidc.options, client_id: CLIENT, ...(secret && { client_secret: secret }) },
    claims: {},
    approve(url) {
      const asked = Object.fromEntries(new URL(url, oidc.issuer).searchParams);
      const code = randomUUID();
      codes.set(code, asked);
      return `${asked.redirect_uri}?${new URLSearchParams({ code, state: asked.state, session_state: "x" })}`;
    },
  };
  oidc.routes["/authorize"] = (request, response) =>
    response.setHeader("content-type", "text/html").end(`<a href="${provider.approve(request.url)}">Continue</a>`);
  oidc.routes["/token"] = async (request, response) => {
    const sent = Object.fromEntries(new URLSearchParams(Buffer.concat(await request.toArray()).toString()));
    const asked = codes.get(sent.code);
    codes.delete(sent.code);
    const basic = atob(request.headers.authorization?.slice("Basic ".length) ?? "")
      .split(":")
      .map(decodeURIComponent);
    const good =
      (secret ? basic[0] === CLIENT && basic[1] === secret : sent.client_id === CLIENT) &&
      sent.grant_type === "authorization_code" &&
      asked?.redirect_uri === sent.redirect_uri &&
      asked.code_challenge_method === "S256" &&
      asked.code_challenge === createHash("sha256").update(sent.code_verifier).digest("base64url");
    const answer = good
      ? { access_token: "opaque", id_token: await oidc.token({ aud: CLIENT, nonce: asked.nonce, ...provider.claims }) }
      : { error: "invalid_grant" };
    response.writeHead(good ? 200 : 400, { "content-type": "application/json" }).end(JSON.stringify(answer));
  };
  return provider;
}
