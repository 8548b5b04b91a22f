// The rows of docs/security.md's table that test/login/endings.test.ts does not hold.
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { LOOKUP, READ } from "../../../src/mailbox/rights.js";
import { myRights } from "../../../src/service/acl/my-rights.js";
import { setAcl } from "../../../src/service/acl/set.js";
import { keepLogin } from "../../../src/service/auth/open-logins.js";
import { addToken, revokeToken } from "../../../src/service/auth/tokens.js";
import { flushGroups } from "../../../src/service/directory/flush.js";
import { purgeIdentifier, renameIdentifier } from "../../../src/service/directory/identifiers.js";
import { setMembership } from "../../../src/service/directory/memberships.js";
import { reloadPolicy } from "../../../src/service/policy/load.js";
import { basic, startHttp } from "../../support/http.js";
import { describeWith } from "../../support/needs.js";
import { startOidc } from "../../support/oidc.js";
import { until } from "../../support/processes.js";
import { accessOf, fill, openFolder, openSite, SYSTEM } from "../../support/service.js";
import { group, groupDn, person, SLAPD, startSlapd, userDn } from "../../support/slapd.js";

const ENDED = { code: "unauthenticated" };
const DAY = 86_400_000;

afterEach(() => vi.useRealTimers());

async function siteWith(description, open = openSite) {
  const site = await open(description);
  onTestFinished(site.close);
  const write = async (file, text) => {
    const before = site.service.logins.version();
    writeFileSync(join(site.dir, file), text);
    if (file === "logins") await until(() => site.service.logins.version() !== before);
  };
  /** A login that stays open, as IMAP's does. `ended` resolves when it is found to have ended. */
  const keep = async (user) => {
    const actor = await site.as(user);
    const ended = new Promise((resolve) => keepLogin(site.service, actor, resolve));
    return { actor, ended, rights: async () => myRights(site.service, actor, "A") };
  };
  return { ...site, write, keep };
}

const stored = async ({ service }, expires = null) =>
  `Bearer ${await addToken(service, SYSTEM, "t", { roles: ["admin"], domains: [], subtrees: [], expires })}`;
const session = async ({ http }) => `Bearer ${(await http("admin").post("/api/v1/login", {})).body.token}`;
const later = () => vi.setSystemTime(Date.now() + 2 * DAY);

test.for([
  ["nothing happens", stored, () => {}, 200],
  ["its token is revoked", stored, ({ service }) => revokeToken(service, SYSTEM, "t")],
  ["its token runs out", (site) => stored(site, Date.now() + DAY), later],
  [
    "its session is logged out",
    session,
    ({ http }, authorization) => http({ headers: { authorization } }).post("/api/v1/logout", {}),
  ],
  ["its session runs out", session, later],
  ["its OIDC token runs out", async ({ provider }) => `Bearer ${await provider.token({ sub: "admin" })}`, later],
  ["its user is barred", () => basic("admin"), ({ write }) => write("logins", "admin:{PLAIN}pw::::::nologin\n")],
  ["its user is purged", () => basic("admin"), ({ service }) => purgeIdentifier(service, SYSTEM, "admin")],
])("between a request's headers and its body, %s", async ([, credentials, end, status = 401]) => {
  const provider = await startOidc();
  onTestFinished(() => provider.stop());
  const site = { provider, ...(await siteWith({ options: { oidc: provider.options } }, startHttp)) };
  const authorization = await credentials(site);
  const logins = vi.spyOn(site.service.accounting, "authentication").mockClear();
  const body = JSON.stringify({ group: "group:staff", members: ["eve"] });
  const headers = { authorization, "content-type": "application/json", "content-length": body.length };
  const sending = request(`${site.url}/api/v1/memberships`, { method: "POST", headers });
  const answered = once(sending, "response");
  sending.flushHeaders();
  await until(() => logins.mock.calls.some(([{ success }]) => success));
  await end(site, authorization);
  sending.end(body);
  const [response] = await answered;
  expect([response.resume().statusCode, site.service.site.memberships.membersOf("staff").size]).toEqual([
    status,
    status === 200 ? 1 : 0,
  ]);
});

test("a change that waits for the write lock is refused if its login has ended by then", async () => {
  const { service, as } = await siteWith({ mailboxes: { A: {} } });
  const admin = await as("admin");
  const purging = purgeIdentifier(service, SYSTEM, "admin");
  const setting = setAcl(service, admin, "A", { identifier: "eve", mode: "set", rights: READ });
  await expect(setting).rejects.toMatchObject(ENDED);
  expect((await purging).edits).toEqual([]);
});

test("a rename on another node ends the logins under the old name, and no later one", async () => {
  const site = await siteWith({ mailboxes: { A: { alice: "l" } } });
  const { ended, rights } = await site.keep("alice");
  const other = await openFolder(site);
  await renameIdentifier(other, SYSTEM, { from: "alice", to: "alicia" });
  await fill(other, { mailboxes: { A: { alice: "lr" } } });
  await other.close();
  await ended;
  await expect(rights()).rejects.toMatchObject(ENDED);
  expect(await (await site.keep("alice")).rights()).toBe(LOOKUP | READ);
});

test("an entry, a membership and a role stop counting on an open connection, which goes on", async () => {
  const { service, keep, write } = await siteWith({
    logins: ["al:{PLAIN}pw::::::role=admin"],
    groups: { staff: ["al"] },
    mailboxes: { A: { al: "s", "group:staff": "r", anyone: "l" } },
  });
  const { rights } = await keep("al");
  const letters = async () => service.notation.format(await rights());
  expect(await letters()).toBe("lrsa");
  await setAcl(service, SYSTEM, "A", { identifier: "al", mode: "set", rights: 0 });
  expect(await letters()).toBe("lra");
  await setMembership(service, SYSTEM, { group: "group:staff", members: ["al"], present: false });
  expect(await letters()).toBe("la");
  await write("logins", "al:{PLAIN}pw\n");
  expect(await letters()).toBe("l");
});

test("a policy that takes LOGIN away ends an idle login for good", async () => {
  const { service, keep, write } = await siteWith({
    options: { policy: { maps: ["map.toml"] } },
    files: { "map.toml": "[acl]\n" },
  });
  const { ended, rights } = await keep("bob");
  await write(
    "map.toml",
    '[[acl."service/internal"]]\nallow = false\nprivileges = ["LOGIN"]\nidentity.Individual = "bob"\n',
  );
  await reloadPolicy(service, SYSTEM);
  await ended;
  await write("map.toml", "[acl]\n");
  await reloadPolicy(service, SYSTEM);
  await expect(rights()).rejects.toMatchObject(ENDED);
});

test("a unix account that is removed does not go on without its groups", async () => {
  const { service, keep, write } = await siteWith({
    options: { auth_mech: "unix" },
    unixUsers: ["bob:x:1:50::/:"],
    unixGroups: ["temps:x:50:"],
    mailboxes: { A: { anyone: "lr", "-group:temps": "r" } },
  });
  const { rights } = await keep("bob");
  expect(await rights()).toBe(LOOKUP);
  await write("passwd", "\n");
  service.mechanism.flush();
  await expect(rights()).rejects.toMatchObject(ENDED);
});

test("for a user whose line is in doubt, a Deny on an attribute binds and no role counts", async () => {
  const deny = '[[acl."mailbox"]]\nallow = false\nprivileges = ["read"]\nidentity.Attribute.kind = "temp"\n';
  const { service } = await siteWith({
    options: { admins: ["carol"], policy: { maps: [{ key_data: deny }] } },
    logins: ["carol:::::::role_subtree = Sales kind=temp"],
    mailboxes: { A: { anyone: "lr" } },
  });
  const rightsOf = (name) =>
    accessOf(service, SYSTEM).as({ kind: "user", name, login: name, peer: {} }).rights(service.site.mailboxes.get("A"));
  expect([rightsOf("carol"), rightsOf("bob")]).toEqual([LOOKUP, LOOKUP | READ]);
});

describeWith("a directory", SLAPD, () => {
  test("its changes count after a flush, and an idle login that it has lost stays ended", async () => {
    const slapd = await startSlapd([
      person("bob", { mail: "b@example.org" }),
      person("al"),
      group("staff", ["bob", "al"].map(userDn)),
    ]);
    onTestFinished(() => slapd.stop());
    const ldap = { ldap_filter: "(&(uid=%u)(mail=*))", ldap_member_method: "filter" };
    const { service, keep } = await siteWith({
      options: { auth_mech: "pts", pts_module: "ldap", ...slapd.options, ...ldap },
      mailboxes: { A: { anyone: "l", "group:staff": "r" } },
    });
    const { ended, rights } = await keep("bob");
    await slapd.change(groupDn("staff"), "delete", "member", userDn("bob"));
    expect(await rights()).toBe(LOOKUP | READ);
    await flushGroups(service, SYSTEM);
    expect(await rights()).toBe(LOOKUP);

    await slapd.change(userDn("bob"), "delete", "mail");
    await flushGroups(service, SYSTEM, "bob");
    await ended;
    await slapd.change(userDn("bob"), "add", "mail", "b@example.org");
    await flushGroups(service, SYSTEM);
    await expect(rights()).rejects.toMatchObject(ENDED);
    expect(await (await keep("bob")).rights()).toBe(LOOKUP);
  });
});
