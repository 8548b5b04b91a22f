import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { rightNamed } from "../../src/mailbox/rights.js";
import { MailrightsError } from "../../src/runtime/errors.js";
import { check } from "../../src/service/rights/check.js";
import { fill, SYSTEM } from "../support/service.js";
import { listen, withPolicy } from "./site.js";

const postfix = { addresses: { "sales@example.org": "Sales", "old@example.org": "Old" }, send_as_right: "0" };
const groups = { Sales: ["alice", "group:interns"], interns: ["bob", "carol"] };
const SENDERS = "senders sales@example.org";

test("senders are the holders of the named right, less those who are barred", async () => {
  const mailboxes = { Sales: { "group:Sales": "0", "-carol": "0", dave: "lrswipa", erin: "0" } };
  const site = await listen({ postfix, groups, mailboxes });
  for (const key of ["sales@example.org", "SALES+x@example.org", '"sales"@example.org', "+sales@example.org"]) {
    expect(await site.lookUp(`senders ${key}`)).toBe("OK alice,bob,erin");
  }
  for (const key of ["alice@example.org", "sales@example.com", "@example.org", ""]) {
    expect(await site.lookUp(`senders ${key}`)).toBe("NOTFOUND ");
  }
});

test("an address that nobody may use stays closed", async () => {
  const site = await listen({ postfix, mailboxes: { Sales: { anonymous: "0", alice: "lr" } } });
  for (const local of ["sales", "old", "+missing", "+"]) {
    expect(await site.lookUp(`senders ${local}@example.org`)).toBe("OK :nobody:");
  }
});

test("anyone stands for the users who can be named", async () => {
  const mailboxes = { Sales: { anyone: "0", "-bob": "0", erin: "l" } };
  const site = await listen({ postfix, users: ["alice", "bob"], mailboxes });
  expect(await site.lookUp(SENDERS)).toBe("OK admin,alice,erin");
});

test("folders that differ only in case have the senders that they share", async () => {
  const mailboxes = { "Lists/Dev": { alice: "0", bob: "0" }, "lists/DEV": { bob: "0", carol: "0" } };
  const site = await listen({ postfix, mailboxes });
  expect(await site.lookUp("senders +lists/dev@example.org")).toBe("OK bob");
});

test("under virtdomains the default domain's users have two spellings, and other domains' have no right", async () => {
  const options = { virtdomains: "userid", defaultdomain: "example.org" };
  const site = await listen({ postfix, options, mailboxes: { Sales: { alice: "0", "eve@example.net": "0" } } });
  expect(await site.lookUp(SENDERS)).toBe("OK alice,alice@example.org");
});

test("a login is not listed if Postfix would take someone without the right for it", async () => {
  const mailboxes = { Sales: { alice: "0", Bob: "0", bob: "lr", Carol: "0", carol: "0", Dave: "0" } };
  const site = await listen({ postfix, options: { username_tolower: false }, users: ["ALICE"], mailboxes });
  expect(await site.lookUp(SENDERS)).toBe("OK Carol,Dave,carol");
});

const BY_NETWORK = `[[acl."mailbox/*/Sales"]]
allow = false
privileges = ["0"]
criteria.AllOf = [{ Identity = { Individual = "alice" } }, { Identity = { MachineSet = ["192.0.2.0/24"] } }]

[[acl."mailbox/*/Sales"]]
allow = true
privileges = ["0"]
criteria.AllOf = [{ Identity = { Individual = "dave" } }, { Identity = { MachineSet = ["127.0.0.0/8"] } }]

[[acl."mailbox/*/Sales"]]
allow = true
privileges = ["0"]
identity.Individual = "erin"`;

test("a login is listed exactly when it holds the right from every address", async () => {
  const users = ["admin", "alice", "bob", "carol", "dave", "erin"];
  const site = await listen({ postfix, groups, users, ...withPolicy(BY_NETWORK) });
  const subjects = [...users, "anyone", "anonymous", "group:Sales", "group:interns"];
  const identifier = fc.constantFrom(...subjects.flatMap((each) => [each, `-${each}`]));
  const holds = (user) =>
    ["192.0.2.1", "127.0.0.1", "::2"].every((ip) =>
      check(site.service, SYSTEM, { user, ip }, "Sales", rightNamed("0")),
    );
  await fc.assert(
    fc.asyncProperty(fc.dictionary(identifier, fc.constantFrom("0", "lr", "lr0")), async (Sales) => {
      await fill(site.service, { mailboxes: { Sales } });
      expect(await site.lookUp(SENDERS)).toBe(`OK ${users.filter(holds).join(",")}`);
    }),
    { numRuns: 60 },
  );
});

test("members come through nested groups, whatever the key's case", async () => {
  const site = await listen({ groups });
  for (const key of ["Sales", "sales", "group:sales", "GROUP:SALES"]) {
    expect(await site.lookUp(`members ${key}`)).toBe("OK alice,bob,carol");
  }
  for (const key of ["nothing", "sales@example.org", "", "mailrights:trusted-ip"]) {
    expect(await site.lookUp(`members ${key}`)).toBe("NOTFOUND ");
  }
  await fill(site.service, { groups: { sales: ["mallory"] } });
  expect(await site.lookUp("members sales")).toBe("PERM The groups Sales and sales differ only in case. Rename one.");
  expect(await site.lookUp("members Sales")).toBe("OK alice,bob,carol");
});

test("members come from the mechanism, if it can list them", async () => {
  const unixUsers = ["alice:x:1000:100::/:/bin/sh", "bob:x:1001:1001::/:/bin/sh"];
  const unix = await listen({ options: { auth_mech: "unix" }, unixUsers, unixGroups: ["staff:x:100:bob"] });
  expect(await unix.lookUp("members staff")).toBe("OK alice,bob");
  expect(await unix.lookUp("members wheel")).toBe("NOTFOUND ");
  unix.service.mechanism.members = undefined;
  expect(await unix.lookUp("members staff")).toMatch(/^PERM A group's members cannot be listed/);
});

test("a name never turns into other names, or a command", async () => {
  const odd = ["x,mallory", "x mallory", "|command", "host!user"];
  const mailboxes = { Sales: { "group:odd": "0" } };
  const site = await listen({ postfix, mailboxes, groups: { odd: [...odd, "o'neil"] } });
  expect(await site.lookUp("members odd")).toBe("OK o'neil");
  expect(await site.lookUp(SENDERS)).toBe("OK host!user,o'neil,|command");
  expect(site.warnings.filter(({ key }) => key === "odd")).toMatchObject([{ names: odd.toSorted() }]);
});

test("a list is given whole up to 100,000 bytes, and is an error above", async () => {
  const names = Array.from({ length: 499 }, (_, i) => String(i).padStart(199, "u"));
  const site = await listen({ groups: { fits: [...names, "x".repeat(197)], over: [...names, "x".repeat(198)] } });
  expect(await site.lookUp("members fits")).toHaveLength(100_000);
  expect(await site.lookUp("members over")).toMatch(/^PERM The list is longer than the 100000 bytes/);
});

test("an outage is TEMP, and never a shorter list", async () => {
  const site = await listen({ postfix, groups, mailboxes: { Sales: { "group:Sales": "0" } } });
  vi.spyOn(site.service.mechanism, "members").mockRejectedValue(new MailrightsError("unavailable", "down"));
  for (const key of [SENDERS, "members sales"]) expect(await site.lookUp(key)).toMatch(/^TEMP /);
  expect(await site.lookUp("senders bob@example.org")).toBe("NOTFOUND ");
});

test("a mistake in the setup is an error that names the mend", async () => {
  const site = await listen();
  expect(await site.lookUp(SENDERS)).toBe("PERM Set send_as_right under [postfix].");
  for (const text of ["virtual x", "members", ""])
    expect(await site.lookUp(text)).toMatch(/^PERM There is no such map/);
});

test("the maps take GROUP_READ", async () => {
  const map = `[[acl.service]]
allow = true
privileges = ["RIGHTS_QUERY"]
identity.Group = "mailrights:trusted-ip"`;
  const site = await listen({ postfix, groups, mailboxes: { Sales: { alice: "0" } }, ...withPolicy(map) });
  for (const key of [SENDERS, "members sales"]) expect(await site.lookUp(key)).toMatch(/^PERM .*GROUP_READ/);
});
