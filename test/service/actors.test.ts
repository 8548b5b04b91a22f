import { expect, onTestFinished, test } from "vitest";
import { LOOKUP } from "../../src/mailbox/rights.js";
import { myRights } from "../../src/service/acls.js";
import { getUserGroup, setMembership } from "../../src/service/groups.js";
import { openSite } from "../support/service.js";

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
  expect(await getUserGroup(service, boss, "group:sales@b.test")).toEqual(["eve@b.test"]);
  expect(await getUserGroup(service, boss, "eve")).toEqual(["group:sales@b.test"]);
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
  expect(service.authority.standing(actor).subject.info.groups).toEqual(["sales"]);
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
