// The compiled rules and the listing index are shortcuts. Here they are held to the plain evaluation.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { stringify } from "smol-toml";
import { expect, onTestFinished, test } from "vitest";
import { isWithin } from "../../../src/mailbox/names.js";
import { PERMISSIONS } from "../../../src/mailbox/permissions.js";
import { LOOKUP, POST, PRIVILEGES, READ } from "../../../src/mailbox/rights.js";
import { change } from "../../../src/service/access/change.js";
import { actorFor } from "../../../src/service/access/subjects.js";
import { mailboxesWith } from "../../../src/service/mailboxes/list.js";
import { reloadPolicy } from "../../../src/service/policy/load.js";
import { accessOf, fill, openSite, SYSTEM } from "../../support/service.js";

const USERS = ["alice", "bob", "eve@b.test", "boss@b.test", "admin", "clerk"];
const NAMES = ["F", "F/x", "F/x/y", "G", "user/alice", "user/alice/x", "F@b.test", "F/x@b.test", "user/eve@b.test"];
const PLACES = ["", "/a.test", "/b.test", "/*/F", "/a.test/F/x", "/b.test/F", "/*/user/alice"];
const PLUGIN =
  "export default { predicates: { odd: (_actor, resource, right) => (resource + right).length % 2 === 1 } };";

const identity = fc.oneof(
  fc.constantFrom(...USERS).map((Individual) => ({ Individual })),
  fc.constantFrom(
    ...[{ Group: "g" }, { Group: "h" }, { Any: {} }, { Authenticated: {} }, { Unauthenticated: {} }],
    ...[{ MachineSet: ["10.0.0.0/8"] }, { Attribute: { role: "admin" } }],
  ),
  { weight: 1, arbitrary: fc.constantFrom(...Array(5).fill({ Group: "g" }), { Predicate: "odd" }) },
);
const term = identity.map((Identity) => ({ Identity }));
const pair = fc.array(term, { minLength: 2, maxLength: 2 });
const criteria = fc.oneof(term, fc.record({ Not: term }), fc.record({ AllOf: pair }), fc.record({ AnyOf: pair }));
const aclsUnder = (root, privileges) =>
  fc.dictionary(
    fc.constantFrom(...PLACES.map((place) => root + place).filter((resource) => resource !== "service")),
    fc.array(fc.record({ allow: fc.boolean(), privileges: fc.subarray(privileges, { minLength: 1 }), criteria }), {
      minLength: 1,
      maxLength: 3,
    }),
    { maxKeys: 3 },
  );
const identifiers = [...USERS, "anyone", "anonymous", "group:g", "group:h"].flatMap((each) => [each, `-${each}`]);
const rounds = fc.record({
  policy: fc.tuple(
    aclsUnder("mailbox", ["lookup", "read", "post", "admin"]),
    aclsUnder("service", ["MAILBOX_ADMIN", "RIGHTS_QUERY"]),
  ),
  mailboxes: fc.dictionary(
    fc.constantFrom(...NAMES),
    fc.dictionary(fc.constantFrom(...identifiers), fc.constantFrom("l", "r", "p", "lrp", "a"), { maxKeys: 4 }),
  ),
  deleted: fc.constantFrom(...NAMES),
  memberships: fc.array(fc.tuple(fc.constantFrom("g", "h"), fc.constantFrom(...USERS), fc.boolean())),
});

test.each([false, true])("across changes and reloads (crossdomains: %s)", async (crossdomains) => {
  const { service, dir, close } = await openSite({
    options: {
      ...{ virtdomains: "userid", defaultdomain: "a.test", crossdomains, admins: ["admin", "boss@b.test"] },
      policy: { maps: ["site.toml"], plugin: "plugin.mjs" },
    },
    logins: ["clerk:{PLAIN}pw::::::role=admin role_subtree=F/x@b.test"],
    files: { "site.toml": "[acl]\n", "plugin.mjs": PLUGIN },
  });
  onTestFinished(close);
  const { site, names } = service;
  const actors = [...USERS, undefined].flatMap((user) =>
    [undefined, "10.0.0.1"].map((ip) => actorFor(service, { user, ip })),
  );
  for (const limit of [{}, { role_domain: ["b.test"] }, { role_subtree: ["F/x"] }]) {
    for (const role of ["admin", "auditor"]) {
      const proof = { source: "token", attributes: { role: [role], ...limit } };
      actors.push({ kind: "token", name: "token:t", peer: { protocol: "http" }, proof });
    }
  }
  actors.push({ ...actorFor(service, { user: "admin" }), proxy: actorFor(service, { user: "clerk" }) });

  const playRound = async ({ policy, mailboxes, deleted, memberships }) => {
    writeFileSync(join(dir, "site.toml"), stringify({ acl: Object.assign({}, ...policy) }));
    await reloadPolicy(service, SYSTEM);
    await fill(service, { mailboxes });
    await change(service, SYSTEM, { action: "test" }, ({ draft }) => {
      draft.setAcl(names.parse(deleted), undefined);
      for (const membership of memberships) draft.setMember(...membership);
    });
    for (const actor of actors) {
      const access = accessOf(service, actor);
      const all = [...site.mailboxes.all()];
      const allows = ({ outcome }) => outcome === "allowed";
      const plain = all.map((mailbox) =>
        PRIVILEGES.reduce((sum, each, i) => sum | (allows(access.explainRight(mailbox, each).decision) << i), 0),
      );
      expect(all.map((mailbox) => access.rights(mailbox))).toEqual(plain);

      const targets = [...all, { domain: undefined }, { domain: "" }, { domain: "b.test" }, names.parse("F/new")];
      const table = (permits) => targets.map((target) => PERMISSIONS.filter((each) => permits(each, target)).join());
      expect(table((each, target) => access.can(each, target))).toEqual(
        table((each, target) => allows(access.decidePermission(each, target))),
      );

      for (const [wanted, under] of [[LOOKUP], [LOOKUP, "F/x"], [READ], [POST]]) {
        const listed = await mailboxesWith(access, wanted, { under });
        const expected = all.filter(({ path }, i) => plain[i] & wanted && (!under || isWithin(path, under)));
        expect(listed.map(({ mailbox }) => mailbox.name).sort()).toEqual(expected.map(({ name }) => name).sort());
      }
    }
  };
  // The site carries over from round to round, so a failure is not shrunk.
  await fc.assert(fc.asyncProperty(rounds, playRound), { numRuns: 60, endOnFailure: true });
});
