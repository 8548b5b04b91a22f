import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { ALL_RIGHTS, plainLetters } from "../../../src/mailbox/rights.js";
import { rawOf } from "../../../src/servers/contract.js";
import { rightsOf } from "../../../src/service/rights/check.js";
import { Flattener } from "../../../src/service/sync/flatten/flatten.js";
import { become } from "../../http/random-sites.js";
import { openSite, SYSTEM } from "../../support/service.js";
import { DESCRIPTION, sites, USERS } from "./sites.js";

async function opened(description) {
  const site = await openSite(description);
  onTestFinished(() => site.close());
  return site;
}

/** RFC 4314: all matching grants, less all matching negative entries. */
function rightsBy(raw, identifiers) {
  const sum = (sign) => identifiers.reduce((all, each) => all | (raw.get(sign + each) ?? 0), 0);
  return sum("") & ~sum("-");
}

/** Calls `check` with what a server gives, and what mailrights does, for each person and mailbox. */
async function compare({ service }, groups, people, check, knowsGroups = groups !== "none") {
  const flattener = await Flattener.open(service, SYSTEM, { rights: ALL_RIGHTS, groups, admins: true });
  for (const mailbox of service.site.mailboxes.all()) {
    const raw = rawOf(await flattener.aclOf(mailbox));
    for (const user of people) {
      const inside = service.identifiers.domainOfUser(user) === mailbox.domain;
      const memberOf = knowsGroups ? service.mechanism.user(user).groups.map((group) => `group:${group}`) : [];
      const there = rightsBy(raw, inside ? [user, "anyone", ...memberOf] : [user]);
      const here = await rightsOf(service, SYSTEM, { user }, mailbox.name);
      // Across the boundary only posting is left, which no login needs.
      const shown = (rights) => (!inside && plainLetters(rights) === "p" ? 0 : rights);
      check(shown(there), shown(here), `${user} on ${mailbox.name}`);
    }
  }
  return flattener;
}

const EVERYONE = [...USERS, "anonymous", "stranger", "stranger@b.test"];
const same = (there, here, what) => expect(plainLetters(there), what).toBe(plainLetters(here));
const noMore = (there, here, what) => expect(plainLetters(there & ~here), what).toBe("");

test.each(["trusted", "grants", "none"])("one plain ACL gives the engine's answers (groups: %s)", async (groups) => {
  const site = await opened(DESCRIPTION);
  const holds = fc.asyncProperty(sites(), async (random) => {
    await become(site, random);
    // An admin by a rule for everyone is one only if they can be named.
    await compare(site, groups, USERS, same);
    await compare(site, groups, EVERYONE, "service/*/F" in random.policy ? noMore : same);
    if (groups === "grants") await compare(site, groups, EVERYONE, noMore, false);
  });
  await fc.assert(holds, { numRuns: 40 });
});

test("members who cannot be listed never get more", async () => {
  const site = await opened(DESCRIPTION);
  const { mechanism } = site.service;
  mechanism.members = undefined;
  const holds = fc.asyncProperty(sites(), fc.constantFrom("trusted", "none"), async (random, groups) => {
    await become(site, { ...random, groups: { ...random.groups, h: [...random.groups.h, "stranger"] } });
    await compare(site, groups, EVERYONE, noMore);
    if (!("service/*/F" in random.policy)) await compare(site, groups, USERS, same);
  });
  await fc.assert(holds, { numRuns: 40 });
});

test("a network condition, a predicate and a plugin's ACL are reported, and give no more", async () => {
  const rule = (resource, allow, right, criteria) =>
    `[[acl."mailbox/*/${resource}"]]\nallow = ${allow}\nprivileges = ["${right}"]\ncriteria = ${criteria}\n`;
  const vpn = '{ Identity = { MachineSet = ["10.8.0.0/16"] } }';
  const map = [
    rule("Net", false, "read", `{ Not = ${vpn} }`),
    rule("Net", true, "write", vpn),
    rule("Hours", false, "read", '{ AllOf = [{ Identity = { Predicate = "no" } }, { Identity = { Group = "g" } }] }'),
    rule("Hours", true, "write", '{ Identity = { Predicate = "yes" } }'),
  ];
  const plugin = `export default {
    predicates: { yes: () => true, no: () => false },
    getAclDefinition: (resource) => resource === "mailbox/*/Plugged" ? [
      { access: "Allow", privileges: ["write"], criteria: { Identity: { Any: {} } } },
      { access: "Deny", privileges: ["read"], criteria: { Identity: { Individual: "bob" } } },
    ] : undefined,
  };`;
  const { service } = await opened({
    files: { "site.toml": map.join(""), "plugin.mjs": plugin },
    options: { admins: [], policy: { maps: ["site.toml"], plugin: "plugin.mjs" } },
    mailboxes: { Net: { anyone: "lr" }, Hours: { anyone: "lr" }, Plugged: { anyone: "lr" } },
  });
  const flattener = await Flattener.open(service, SYSTEM, { rights: ALL_RIGHTS, groups: "trusted" });
  const flat = async (name) => (await flattener.aclOf(service.site.mailboxes.get(name))).text;
  expect(await flat("Net")).toBe("-anyone\tr\nanyone\tl");
  expect(await flat("Hours")).toBe("-group:g\tr\nanyone\tlr");
  expect(await flat("Plugged")).toBe("-bob\tr\nanyone\tlr");
  expect([...flattener.shortfalls].map((each) => /network|predicate|plugin/.exec(each)[0])).toEqual(
    ["network", "predicate", "plugin"].flatMap((each) => [each, each]),
  );
});
