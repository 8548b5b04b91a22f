import { generateKeyPair, UnsecuredJWT } from "jose";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { startOidc } from "../support/oidc.js";
import { from, open } from "./site.js";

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
  expect(await login()).toMatchObject({ groups: [] });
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
  [{ algorithms: ["HS256"] }, /oidc.algorithms/],
  [{ grants: [{ claim: "a", value: "b" }] }, /set groups or attributes/],
])("%j is refused in the config", async ([options, message]) => {
  await expect(site(options)).rejects.toThrow(message);
});
