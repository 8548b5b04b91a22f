// Random sites under random policies, in two domains.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { stringify } from "smol-toml";
import { change } from "../../src/service/access/change.js";
import { reloadPolicy } from "../../src/service/policy/load.js";
import { startHttp } from "../support/http.js";
import { fill, SYSTEM } from "../support/service.js";

export const USERS = ["alice", "bob", "carol", "eve@b.test", "boss@b.test"];
export const NAMES = [
  "F",
  "F/x",
  "F/x/y",
  "G",
  "user/alice",
  "user/alice/x",
  "F@b.test",
  "F/x@b.test",
  "user/eve@b.test",
];
export const RIGHTS = { lookup: "l", read: "r", post: "p", admin: "a" };

/** Two loopback addresses that the policies tell apart. */
export const ADDRESSES = ["127.0.0.1", "127.0.0.8"];

const test = fc
  .constantFrom(
    ...USERS.map((Individual) => ({ Individual })),
    ...[{ Group: "g" }, { Group: "h" }, { Any: {} }, { Authenticated: {} }, { Attribute: { team: "red" } }],
    ...Array(3).fill({ MachineSet: ["127.0.0.8/29"] }),
  )
  .map((Identity) => ({ Identity }));
const two = fc.tuple(test, test);
const rule = fc.record({
  allow: fc.boolean(),
  privileges: fc.subarray(Object.keys(RIGHTS), { minLength: 1 }),
  criteria: fc.oneof(test, fc.record({ Not: test }), fc.record({ AllOf: two }), fc.record({ AnyOf: two })),
});
const resource = fc.constantFrom(
  ...["", "/a.test", "/b.test", "/*/F", "/a.test/F/x", "/*/user/alice"].map((place) => `mailbox${place}`),
);
const identifier = fc.constantFrom(
  ...[...USERS, "anyone", "group:g", "group:h"].flatMap((each) => [each, each, `-${each}`]),
);
const acl = fc.dictionary(identifier, fc.constantFrom("l", "r", "p", "lr", "lrp", "lra", "sw"), { maxKeys: 4 });

export const randomSites = fc.record({
  policy: fc.dictionary(resource, fc.array(rule, { minLength: 1, maxLength: 3 }), { maxKeys: 3 }),
  mailboxes: fc.dictionary(fc.constantFrom(...NAMES), acl, { minKeys: 5 }),
  groups: fc.record({ g: fc.subarray([...USERS, "group:h"]), h: fc.subarray(USERS) }),
});

export function startRandomSite(options = {}, logins = []) {
  return startHttp({
    users: USERS.filter((user) => user !== "carol"),
    logins: ["carol:{PLAIN}pw::::::team=red", ...logins],
    files: { "site.toml": "[acl]\n" },
    options: {
      ...{ virtdomains: "userid", defaultdomain: "a.test", admins: ["admin", "boss@b.test"] },
      policy: { maps: ["site.toml"] },
      ...options,
    },
  });
}

/** Replaces the site's policy, mailboxes and groups. */
export async function become({ service, dir }, { policy, mailboxes, groups }) {
  writeFileSync(join(dir, "site.toml"), stringify({ acl: policy }));
  await reloadPolicy(service, SYSTEM);
  await change(service, SYSTEM, { action: "import" }, ({ draft }) => {
    const { mailboxes, memberships } = service.site;
    for (const mailbox of mailboxes.all()) draft.setAcl(mailbox, undefined);
    for (const group of memberships.groups()) {
      for (const member of memberships.membersOf(group)) draft.setMember(group, member, false);
    }
  });
  await fill(service, { mailboxes, groups });
}
