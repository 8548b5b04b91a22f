// An OIDC provider's discovery document and keys, on loopback, and tokens signed with them.
import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";

/**
 * `options` is an `[oidc]` table that trusts it. `routes` maps a path to a JSON document or a request handler, and may
 * be changed; `requests` lists the paths that were asked for.
 */
export async function startOidc() {
  const requests = [];
  const routes = {};
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url, "http://localhost");
    const route = routes[pathname];
    requests.push(pathname);
    if (typeof route === "function") return route(request, response);
    response.writeHead(route ? 200 : 404, { "content-type": "application/json" }).end(JSON.stringify(route ?? {}));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const keys = [];
  routes["/keys"] = { keys };
  routes["/.well-known/openid-configuration"] = {
    issuer,
    jwks_uri: `${issuer}/keys`,
    authorization_endpoint: `${issuer}/authorize`,
    token_endpoint: `${issuer}/token`,
  };
  let signer;
  /** Publishes a further key, and signs with it from now on. */
  const rotate = async (alg = "ES256") => {
    const { publicKey, privateKey } = await generateKeyPair(alg);
    signer = { header: { alg, kid: `key-${keys.length}` }, privateKey };
    keys.push({ ...(await exportJWK(publicKey)), ...signer.header, use: "sig" });
  };
  await rotate();
  return {
    issuer,
    options: { issuer, audience: "mailrights" },
    routes,
    requests,
    rotate,
    /** A token that is good for an hour. A claim or header that is undefined is left out. */
    token(claims, { header = {}, key = signer.privateKey } = {}) {
      const payload = { iss: issuer, aud: "mailrights", exp: Math.floor(Date.now() / 1000) + 3600, ...claims };
      return new SignJWT(payload).setProtectedHeader({ ...signer.header, ...header }).sign(key);
    },
    async stop() {
      server.closeAllConnections();
      await new Promise((done) => server.close(done));
    },
  };
}
