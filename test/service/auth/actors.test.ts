import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { LOOKUP } from "../../../src/mailbox/rights.js";
import { WHOLE_SITE } from "../../../src/service/access/target.js";
import { grantableRights } from "../../../src/service/acl/list-rights.js";
import { myRights } from "../../../src/service/acl/my-rights.js";
import { setAcl } from "../../../src/service/acl/set.js";
import { checkPassword } from "../../../src/service/auth/password-check.js";
import { signIn, signInAnonymously } from "../../../src/service/auth/sign-in.js";
import { readMemberships, setMembership } from "../../../src/service/directory/memberships.js";
import { until } from "../../support/processes.js";
import { accessOf, asDirectory, openSite, SYSTEM } from "../../support/service.js";

const PEER = { address: "127.0.0.1", protocol: "imap" };

async function siteWith(description) {
  const site = await openSite(description);
  onTestFinished(site.close);
  return site;
}

test("a domain's admin manages that domain's groups and nothing site-wide", async () => {
  const { service, as } = await siteWith({
    options: { virtdomains: "userid", admins: ["boss@b.test"] },
    groups: { staff: ["eve@b.test"], "sales@b.test": ["mal@c.test"] },
  });
  const boss = await as("boss@b.test");
  const add = (group, member) => setMembership(service, boss, { group, members: [member], present: true });
  await add("group:sales@b.test", "eve");
  expect((await readMemberships(service, boss, "group:sales@b.test")).members).toEqual(["eve@b.test"]);
  expect((await readMemberships(service, boss, "eve")).groups).toEqual(["group:sales@b.test"]);
  for (const [group, member] of [
    ["group:staff", "eve"],
    ["group:sales@b.test", "x@c.test"],
    ["group:sales@b.test", "group:staff"],
  ]) {
    await expect(add(group, member)).rejects.toMatchObject({ code: "denied" });
  }
});

test("a login cannot bring a reserved group with it", async () => {
  const { service, as } = await siteWith({});
  const actor = await as("bob", { groups: ["mailrights:trusted-ip", "sales"] });
  expect(accessOf(service, actor).state.subject.info.groups).toEqual(["sales"]);
});

test("a user who leaves the directory while logged in does not shed their groups' negative entries", async () => {
  const module = `let asked = 0;
    export default () => ({ user: (name) => (asked++ ? undefined : { name, groups: ["x"] }), group: (name) => name });`;
  const { service, as } = await siteWith({
    options: { auth_mech: "pts", pts_module: "./module.mjs" },
    files: { "module.mjs": module },
    mailboxes: { A: { anyone: "lr", "-group:x": "r" } },
  });
  const bob = await as("bob");
  expect(await myRights(service, bob, "A")).toBe(LOOKUP);
  service.mechanism.flush();
  await expect(myRights(service, bob, "A")).rejects.toMatchObject({ code: "unauthenticated" });
});

test("a removed login does not go on without the attributes that limited it", async () => {
  const { service, as, dir } = await siteWith({
    options: { admins: ["dave"] },
    logins: ["dave:{PLAIN}pw::::::role_subtree=Projects"],
    mailboxes: { Secret: {} },
  });
  const dave = await as("dave");
  expect(await myRights(service, dave, "Secret")).toBeUndefined();
  writeFileSync(join(dir, "logins"), "admin:{PLAIN}pw\n");
  await until(() => !service.logins.localUsers().includes("dave"));
  await expect(async () => myRights(service, dave, "Secret")).rejects.toMatchObject({ code: "unauthenticated" });
});

test("a proxy acts as someone only while it may, and never as someone who cannot log in", async () => {
  const { service } = await siteWith({
    options: { proxyservers: ["group:proxies"] },
    logins: ["gone:{PLAIN}pw::::::nologin"],
    groups: { proxies: ["px"] },
    mailboxes: { A: { alice: "l" } },
  });
  const actAs = (authzid) => signIn(service, { user: "px", source: "test" }, { peer: PEER, authzid });
  await expect(actAs("gone")).rejects.toMatchObject({ code: "denied" });
  const alice = await actAs("alice");
  expect(await myRights(service, alice, "A")).toBe(LOOKUP);
  await setMembership(service, SYSTEM, { group: "group:proxies", members: ["px"], present: false });
  await expect(async () => myRights(service, alice, "A")).rejects.toMatchObject({ code: "unauthenticated" });
});

test("a Deny of LOGIN holds for the anonymous user too", async () => {
  const policy = '[[acl."service/internal"]]\nallow = false\nprivileges = ["LOGIN"]\nidentity.Machine = "127.0.0.9"\n';
  const { service } = await siteWith({ options: { policy: { maps: [{ key_data: policy }] } } });
  expect((await signInAnonymously(service, PEER)).kind).toBe("anonymous");
  await expect(signInAnonymously(service, { ...PEER, address: "127.0.0.9" })).rejects.toMatchObject({
    code: "unauthenticated",
  });
});

test("an owner cannot tell which groups another domain has", async () => {
  const { service, as } = await siteWith({
    options: { auth_mech: "unix", virtdomains: "userid" },
    unixGroups: ["real@b.test:x:3001:"],
    mailboxes: { "user/al@a.test": {} },
  });
  const al = await as("al@a.test");
  for (const identifier of ["group:real@b.test", "group:fake@b.test", "-group:real@b.test", "-group:fake@b.test"]) {
    const entry = { identifier, mode: "set", rights: LOOKUP };
    await expect(setAcl(service, al, "user/al@a.test", entry)).rejects.toThrow(`${identifier} is in another domain`);
    expect(await grantableRights(service, al, "user/al@a.test", identifier)).toEqual({ always: 0, optional: 0 });
  }
});

test("a directory cannot make a user a trusted host", async () => {
  const { service, as } = await siteWith({});
  vi.spyOn(asDirectory(service), "user").mockReturnValue({ name: "bob", groups: ["mailrights:trusted-ip", "sales"] });
  const bob = accessOf(service, await as("bob"));
  expect([bob.state.subject.info.groups, bob.can("RIGHTS_QUERY", WHOLE_SITE)]).toEqual([["sales"], false]);
});

test("a proxy that acts as someone gets no permission that they gain later", async () => {
  const { service } = await siteWith({
    options: { proxyservers: ["px"], admins: ["group:admins"] },
    mailboxes: { A: {} },
  });
  const alice = await signIn(service, { user: "px", source: "test" }, { peer: PEER, authzid: "alice" });
  await setMembership(service, SYSTEM, { group: "group:admins", members: ["alice"], present: true });
  expect(await myRights(service, alice, "A")).toBeUndefined();
  await expect(readMemberships(service, alice, "group:admins")).rejects.toMatchObject({ code: "denied" });
});

test("a mail server of one domain learns nothing through an authzid in another", async () => {
  const { service, as } = await siteWith({
    options: { virtdomains: true, proxyservers: ["px"] },
    users: ["px", "al", "eve@b.test"],
    logins: ["mta:{PLAIN}pw::::::role=mailserver role_domain=internal"],
  });
  const mta = await as("mta");
  const attempt = (authzid) => checkPassword(service, mta, { user: "px", password: "pw", authzid });
  expect((await attempt("al")).identities.map(({ identity }) => identity)).toEqual(["al", "px"]);
  expect(await attempt("eve@b.test")).toBeUndefined();
});
