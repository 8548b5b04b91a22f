import { join } from "node:path";
import { generateKeyPair, UnsecuredJWT } from "jose";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import { requireAccessToken } from "../../src/login/oidc/access-tokens.js";
import { proofOf } from "../../src/login/oidc/claims.js";
import { example } from "../support/docs.js";
import { startOidc } from "../support/oidc.js";
import { folderWith, from, open } from "./site.js";

const DISCOVERY = "/.well-known/openid-configuration";
const now = () => Math.floor(Date.now() / 1000);

let provider;
beforeEach(async () => {
  provider = await startOidc();
});
afterEach(() => {
  vi.useRealTimers();
  return provider.stop();
});

async function site(options = {}, entries = []) {
  const { logins, logged } = await open(entries, { oidc: { ...provider.options, ...options } });
  const check = (token) => logins.bearer(token, from());
  return { logged, check, login: async (claims, how) => check(await provider.token({ sub: "alice", ...claims }, how)) };
}

test("a token proves its subject and nothing more, and many cost one fetch of the keys", async () => {
  const { login } = await site();
  const exp = now() + 60;
  const proofs = await Promise.all(Array.from({ length: 20 }, () => login({ exp, groups: ["staff"], role: "admin" })));
  expect(proofs[19]).toEqual({ user: "alice", source: "oidc", groups: [], attributes: {}, expires: exp * 1000 });
  expect(provider.requests).toEqual([DISCOVERY, "/keys"]);
});

test("jwks_url takes the place of discovery", async () => {
  await provider.rotate("RS256");
  const { login } = await site({ jwks_url: `${provider.issuer}/keys`, audience: ["other", "mailrights"] });
  expect(await login()).toMatchObject({ user: "alice" });
  expect(provider.requests).toEqual(["/keys"]);
});

test.for([
  ["another issuer", { iss: "https://other.example" }],
  ["another audience", { aud: "other" }],
  ["no audience", { aud: undefined }],
  ["a past expiry", { exp: now() - 120 }],
  ["no expiry", { exp: undefined }],
  ["a future start", { nbf: now() + 3000 }],
  ["no subject", { sub: undefined }],
  ["a reserved name", { sub: "anyone" }],
  ["a user who is barred", { sub: "barred" }],
])("a token with %s is refused", async ([, claims]) => {
  expect(await (await site({}, ["barred:::::::nologin"])).login(claims)).toBeUndefined();
});

test("only the provider's keys and the listed algorithms count, and no token reaches the log", async () => {
  const { login, check, logged } = await site();
  const claims = { sub: "alice", iss: provider.issuer, aud: "mailrights", exp: now() + 60 };
  const publicKeyAsSecret = Buffer.from(JSON.stringify(provider.routes["/keys"].keys[0]));
  const outcomes = await Promise.all([
    login({}, { key: (await generateKeyPair("ES256")).privateKey }),
    login({}, { header: { kid: "unknown" } }),
    login({}, { header: { alg: "HS256" }, key: publicKeyAsSecret }),
    check(new UnsecuredJWT(claims).encode()),
    check("not a token"),
    (await site({ algorithms: ["RS256"] })).login(),
  ]);
  expect(outcomes).toEqual(Array(6).fill(undefined));
  expect(logged).toHaveLength(5);
  expect(logged.join()).not.toContain("eyJ");
});

test("a new key is fetched, and a token that names no key is tried with each", async () => {
  const { login } = await site();
  await login();
  await provider.rotate();
  vi.setSystemTime(Date.now() + 6000);
  expect(await login()).toBeDefined();
  const header = { kid: undefined };
  expect(await login({}, { header })).toBeDefined();
  expect(await login({}, { header, key: (await generateKeyPair("ES256")).privateKey })).toBeUndefined();
});

test("claims become groups and attributes through the site's mapping", async () => {
  const { login } = await site({
    user_claim: "email",
    groups_claim: "https://example.org/groups",
    attribute_claims: { department: "dept", absent: "constructor" },
    grants: [
      { claim: "realm_access.roles", value: "mail-audit", attributes: { role: "auditor" } },
      { claim: "realm_access.roles", value: "mail-admin", attributes: { role: "admin" } },
      { claim: "scope", value: "mail", groups: ["mailers"] },
    ],
  });
  const claims = {
    email: "alice@example.org",
    email_verified: true,
    "https://example.org/groups": ["staff"],
    dept: 7,
    realm_access: { roles: ["mail-audit", "mail-admins"] },
    scope: "openid mail",
  };
  const { user, groups, attributes } = await login(claims);
  expect([user, groups]).toEqual(["alice@example.org", ["staff", "mailers"]]);
  expect(attributes).toEqual({ department: ["7"], role: ["auditor"] });
  expect(await login({ ...claims, email_verified: false })).toBeUndefined();
});

test("groups that cannot be read are not taken for none", async () => {
  const { login } = await site({ groups_claim: "groups" });
  expect(await login({ _claim_names: { groups: "src1" } })).toBeUndefined();
  expect(await login({ groups: [{ name: "contractors" }] })).toBeUndefined();
  expect(await login({ hasgroups: true })).toBeUndefined();
  expect(await login()).toMatchObject({ groups: [], possibleGroups: "any" });
  expect(await login({ groups: [] })).toMatchObject({ groups: [], possibleGroups: undefined });
  const trusting = await site({ groups_claim: "groups", omits_empty_claims: true });
  expect(await trusting.login()).toMatchObject({ groups: [], possibleGroups: undefined });
});

test("a group's path puts the user in it and in those above it, and perhaps in its last name", async () => {
  const { groups, possibleGroups } = await (await site({ groups_claim: "groups" })).login({
    groups: ["/temps", "/eu/hr"],
  });
  expect(groups.toSorted()).toEqual(["/eu", "/eu/hr", "/temps", "eu", "eu/hr", "temps"]);
  expect(possibleGroups).toEqual(["hr"]);
});

test.for([
  [{}, false],
  [{ email_verified: null }, false],
  [{ email_verified: "false" }, false],
  [{ xms_edov: false }, false],
  [{ email_verified: true, xms_edov: false }, false],
  [{ email_verified: true }, true],
  [{ email_verified: "true" }, true],
  [{ xms_edov: true }, true],
])("an email address with %j names the user: %s", async ([claims, names]) => {
  const token = { email: "admin@example.org", ...claims };
  expect(!!(await (await site({ user_claim: "email" })).login(token))).toBe(names);
  expect(await (await site({ user_claim: "email", allow_unverified_email: true })).login(token)).toBeDefined();
});

test("a site can require a claim's value", async () => {
  const { login, logged } = await site({ required_claims: { hd: ["a.test", "b.test"], acct: 0 } });
  const attempts = [{ hd: "b.test", acct: 0 }, { hd: "c.test", acct: 0 }, { hd: "a.test", acct: 1 }, { acct: 0 }];
  expect((await Promise.all(attempts.map((claims) => login(claims)))).map(Boolean)).toEqual([
    true,
    false,
    false,
    false,
  ]);
  expect(logged.join()).toContain("oidc.required_claims");
});

test("a limit whose claim is missing or empty still limits", async () => {
  const attribute_claims = { role: "role", role_domain: "domain" };
  const [wary, trusting] = [
    await site({ attribute_claims }),
    await site({ attribute_claims, omits_empty_claims: true }),
  ];
  const limit = async ({ login }, domain) => (await login({ role: "admin", domain })).attributes.role_domain;
  expect([await limit(wary), await limit(wary, []), await limit(trusting, [])]).toEqual([[""], [""], [""]]);
  expect([await limit(wary, "a.test"), await limit(trusting)]).toEqual([["a.test"], undefined]);
});

const AT_JWT = { typ: "application/AT+JWT" };

test.for([
  ["RFC 9068's access token", true, { client_id: "app", auth_time: 1 }, AT_JWT],
  ["Keycloak's access token", true, { typ: "Bearer", nonce: "n", azp: "mailrights", sid: "s" }],
  ["Entra ID's access token", true, { aud: "console", scp: "imap", azp: "console", sid: "s" }],
  ["an ID token with a nonce", false, { nonce: "n" }],
  ["an ID token with a hash", false, { at_hash: "h", scope: "openid" }],
  ["the console's ID token", false, { aud: "console" }],
  ["Google's ID token", false, { azp: "mailrights" }],
  ["Keycloak's ID token", false, { typ: "ID" }],
  ["Keycloak's refresh token", false, { typ: "Refresh", scope: "openid" }],
  ["Cognito's ID token", false, { token_use: "id" }],
  ["a logout token", false, { events: { "http://schemas.openid.net/event/backchannel-logout": {} } }],
  ["a token of another type", false, {}, { typ: "logout+jwt" }],
  ["a token that is bound to a key", false, { cnf: { jkt: "k" } }, AT_JWT],
])("%s is a bearer: %s", async ([, isBearer, claims, header = { typ: "JWT" }]) => {
  const { login } = await site({ client_id: "console", audience: ["mailrights", "console"] });
  expect(!!(await login(claims, { header }))).toBe(isBearer);
});

test("a site can insist on RFC 9068's type", async () => {
  const { login } = await site({ require_at_jwt: true });
  expect([!!(await login({ scope: "mail" })), !!(await login({}, { header: AT_JWT }))]).toEqual([false, true]);
});

// Each token has the claims that its provider's reference lists.
test.for([
  [
    "keycloak.toml",
    { typ: "Bearer", azp: "mail", preferred_username: "alice", groups: ["/staff"] },
    "alice",
    { typ: "ID" },
  ],
  [
    "entra.toml",
    { scp: "imap", tid: "TENANT-ID", email: "alice@example.org", xms_edov: true, roles: ["staff"] },
    "alice@example.org",
    { tid: "another" },
  ],
  [
    "google.toml",
    { hd: "example.org", email: "alice@example.org", email_verified: true },
    "alice@example.org",
    { hd: undefined },
  ],
])("the manual's %s reads that provider's claims", ([name, claims, user, spoilt]) => {
  const { oidc } = parseConfig(example("logins.md", name), join(folderWith({ "oidc-secret": "s" }), name));
  const read = (token) => {
    // Google's access tokens are opaque, so only its ID token is ever read.
    if (name !== "google.toml") requireAccessToken("JWT", { aud: oidc.audience, ...token }, oidc);
    return proofOf(token, oidc);
  };
  expect(read(claims)).toMatchObject({ user, groups: oidc.groups_claim ? expect.arrayContaining(["staff"]) : [] });
  expect(() => read({ ...claims, ...spoilt })).toThrow();
});

test.for([
  ["/keys", "is missing", () => undefined],
  ["/keys", "is no key set", () => ({ keys: 1 })],
  ["/keys", "hangs", () => () => {}],
  [DISCOVERY, "is missing", () => undefined],
  [DISCOVERY, "hangs", () => () => {}],
  [DISCOVERY, "is not JSON", () => (_, response) => response.end("<html>")],
  [DISCOVERY, "names another issuer", (good) => ({ ...good, issuer: `${good.issuer}/` })],
  [DISCOVERY, "names keys that are not on the web", (good) => ({ ...good, jwks_uri: "data:,{}" })],
])("while %s %s, the outcome is unavailable", async ([path, , spoil]) => {
  const { login } = await site({ timeout: "1s" });
  const good = provider.routes[path];
  provider.routes[path] = spoil(good);
  await expect(login()).rejects.toMatchObject({ code: "unavailable" });
  provider.routes[path] = good;
  expect(await login()).toBeDefined();
});

test.for([
  [{ issuer: "http://id.example.org" }, /oidc.issuer: write an https/],
  [{ audience: [] }, /oidc.audience/],
  [{ attribute_claims: { role_domains: "d" } }, /role_domains: .*slip for "role_domain"/],
  [{ grants: [{ claim: "a", value: "b", attributes: { role: "admin", subtree: "S" } }] }, /slip for "role_subtree"/],
  [{ algorithms: ["HS256"] }, /oidc.algorithms/],
  [{ grants: [{ claim: "a", value: "b" }] }, /set groups or attributes/],
])("%j is refused in the config", async ([options, message]) => {
  await expect(site(options)).rejects.toThrow(message);
});
