import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { send, startHttp } from "../support/http.js";
import { startProvider } from "./provider.js";

let provider;
let site;
beforeAll(async () => {
  provider = await startProvider({ secret: "a:b c+ü%" });
  provider.routes["/.well-known/openid-configuration"].userinfo_endpoint = `${provider.issuer}/me`;
  const options = {
    oidc: { ...provider.options, groups_claim: "groups" },
    http: { trusted_proxies: ["127.0.0.1/32"] },
  };
  site = await startHttp({ options, logins: ["barred:{PLAIN}pw::::::nologin"] });
});
afterAll(() => Promise.all([site.close(), provider.stop()]));
beforeEach(() => {
  provider.claims = { sub: "olive", groups: [] };
});

async function start({ next = "/lint", headers, on = site } = {}) {
  const answer = await send(on.url, "GET", "/api/v1/login/oidc", { query: { next }, headers });
  const { location, "set-cookie": [setCookie = ""] = [] } = answer.headers;
  return { location, setCookie, cookie: setCookie.split(";")[0], headers };
}

/** `change` alters the fields that the provider sends back. */
async function finish({ location, cookie, headers: more }, change = {}) {
  const query = { ...Object.fromEntries(new URL(provider.approve(location)).searchParams), ...change };
  const { headers } = await send(site.url, "GET", "/api/v1/login/oidc/callback", {
    query,
    headers: { cookie, ...more },
  });
  const session = headers["set-cookie"]?.find((each) => each.startsWith("mailrights_session="));
  return { session, location: headers.location, error: new URL(headers.location).searchParams.get("login_error") };
}

test("a code is traded for a session of the ID token's user", async () => {
  const request = await start();
  expect(Object.fromEntries(new URL(request.location).searchParams)).toMatchObject({
    response_type: "code",
    scope: "openid profile email",
    redirect_uri: `${site.url}/api/v1/login/oidc/callback`,
  });
  expect(request.setCookie).toMatch(/; HttpOnly; SameSite=Lax; Max-Age=600$/);
  const { session, location } = await finish(request);
  expect(location).toBe(`${site.url}/#/lint`);
  const { body } = await site.http({ headers: { cookie: session.split(";")[0] } }).get("/api/v1/authorized");
  expect(body).toMatchObject({ kind: "user", name: "olive", permissions: ["LOGIN"] });
});

test("under TLS both cookies are Secure, and only this host can have set the request's", async () => {
  const request = await start({ headers: { "x-forwarded-proto": "https" } });
  expect(request.setCookie).toMatch(/^__Host-.*; Secure$/);
  expect((await finish({ ...request, cookie: request.cookie.replace("__Host-", "") })).error).toBe("invalid");
  expect((await finish(request)).session).toMatch(/; HttpOnly; SameSite=Strict; Secure/);
});

test("a return that this browser did not start never reaches the provider", async () => {
  const [mine, theirs] = [await start(), await start()];
  provider.requests.length = 0;
  for (const cookie of [mine.cookie, "other=1"]) {
    expect(await finish({ ...theirs, cookie })).toMatchObject({ session: undefined, error: "invalid" });
  }
  expect(await finish(mine, { state: "" })).toMatchObject({ session: undefined, error: "invalid" });
  expect(provider.requests).toEqual([]);
});

test("a code from another request fails PKCE", async () => {
  const code = new URL(provider.approve((await start()).location)).searchParams.get("code");
  expect(await finish(await start(), { code })).toMatchObject({ session: undefined, error: "unauthenticated" });
});

test.each([
  ["another nonce", { nonce: "other" }],
  ["no nonce", { nonce: undefined }],
  ["the API's audience", { aud: "mailrights" }],
  ["another client as its holder", { aud: ["console", "other"], azp: "other" }],
  ["another issuer", { iss: "https://other.example" }],
  ["an expiry in the past", { exp: 1 }],
  ["a group for its user", { sub: "group:staff" }],
  ["a user whom the password file bars", { sub: "barred" }],
])("an ID token with %s starts no session", async (_, claims) => {
  Object.assign(provider.claims, claims);
  expect(await finish(await start())).toMatchObject({ session: undefined, error: "unauthenticated" });
});

test.each([{ error: "access_denied" }, { iss: "https://other.example" }])(
  "a return with %o starts no session",
  async (fields) => {
    expect(await finish(await start(), fields)).toMatchObject({ session: undefined, error: "unauthenticated" });
  },
);

const signed = (claims) => async (_, response) =>
  response.setHeader("content-type", "application/jwt").end(await provider.token({ exp: undefined, ...claims }));

test.for([
  ["about the same user", { sub: "olive", groups: ["x"] }, null],
  ["signed for this client", signed({ sub: "olive", aud: "console", groups: ["x"] }), null],
  ["signed for another client", signed({ sub: "olive", aud: "other" }), "unauthenticated"],
  ["about someone else", { sub: "admin", groups: ["x"] }, "unauthenticated"],
  ["of another address", { sub: "olive", email: "b@example.org", email_verified: true }, "unauthenticated"],
  ["missing", undefined, "unavailable"],
  ["no JSON", (_, response) => response.end("<html>"), "unavailable"],
])("a claim that the ID token lacks is asked of UserInfo, which is %s", async ([, answer, error]) => {
  provider.claims = { sub: "olive", email: "a@example.org" };
  provider.routes["/me"] = answer;
  const outcome = await finish(await start());
  expect([outcome.error, !!outcome.session]).toEqual([error, error === null]);
});

test("a provider that fails is unavailable, and not a refusal", async () => {
  const { "/token": token } = provider.routes;
  onTestFinished(() => void Object.assign(provider.routes, { "/token": token }));
  provider.routes["/token"] = (_, response) => response.writeHead(502).end("down");
  expect(await finish(await start())).toMatchObject({ session: undefined, error: "unavailable" });
});

test.each(["//other.example/", "https://other.example/", "\r\nx: ü"])("next=%j stays a fragment", async (next) => {
  const { session, location } = await finish(await start({ next }));
  expect(session).toBeDefined();
  expect(location.split("#")[0]).toBe(`${site.url}/`);
});

test("nothing starts without TLS from afar, or without a client", async () => {
  const headers = { "x-forwarded-for": "192.0.2.1" };
  expect(await start({ headers })).toMatchObject({ location: `${site.url}/?login_error=denied#/lint`, cookie: "" });
  expect((await site.http({ headers }).get("/api/v1/login/methods")).body).toEqual({
    password: true,
    oidc: true,
    needs_tls: true,
  });

  const plain = await startHttp();
  onTestFinished(plain.close);
  expect((await plain.http().get("/api/v1/login/methods")).body).toEqual({
    password: true,
    oidc: false,
    needs_tls: false,
  });
  expect((await start({ on: plain })).location).toContain("login_error=cannot");
});
