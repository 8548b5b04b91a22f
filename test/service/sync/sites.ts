// Random sites in two domains, with negative entries, nested groups, admins and policy.
import fc from "fast-check";

export const USERS = ["admin", "alice", "bob", "carol", "dave", "eve@b.test", "boss@b.test"];

const NAMES = [
  ...["F", "F/x", "F/x/y", "Café & Co", "F@b.test", "F/x@b.test"],
  ...["user/alice", "user/alice/x", "user/bob", "user/eve@b.test", "user/eve/x@b.test"],
  ...["user/admin", "user/carol", "user/dave", "user/boss@b.test"],
];

const GROUPS = ["g", "h", "night, shift"];

export const DESCRIPTION = {
  users: USERS.filter((user) => user !== "carol" && user !== "admin"),
  logins: ["carol:{PLAIN}pw::::::team=red"],
  files: { "site.toml": "[acl]\n" },
  options: {
    ...{ virtdomains: "userid", defaultdomain: "a.test", admins: ["admin", "boss@b.test"] },
    policy: { maps: ["site.toml"] },
  },
};

const test = fc
  .constantFrom(
    ...USERS.map((Individual) => ({ Individual })),
    ...GROUPS.flatMap((Group) => [{ Group }, { Group }]),
    ...[{ Any: {} }, { Authenticated: {} }, { Unauthenticated: {} }, { Attribute: { team: "red" } }],
    { MachineSet: ["10.8.0.0/16"] },
  )
  .map((Identity) => ({ Identity }));
const two = fc.tuple(test, test);
const identifier = fc.constantFrom(
  ...[...USERS, "anonymous"].flatMap((each) => [each, `-${each}`]),
  ...["anyone", ...GROUPS.map((group) => `group:${group}`)].flatMap((each) => [each, each, each, `-${each}`]),
);
const letters = fc.subarray([..."lrswipkxtean1"], { minLength: 1 }).map((some) => some.join(""));
const acl = fc.dictionary(identifier, fc.oneof(letters, fc.constantFrom("l", "lr", "lrs", "lrswi")), {
  minKeys: 1,
  maxKeys: 4,
});

/** `deniable` are the rights that a policy may name. */
export function sites(deniable = [..."lrwikxa"]) {
  const rule = fc.record({
    allow: fc.boolean(),
    privileges: fc.subarray(deniable, { minLength: 1 }),
    criteria: fc.oneof(test, test, fc.record({ Not: test }), fc.record({ AllOf: two }), fc.record({ AnyOf: two })),
  });
  const places = ["", "/a.test", "/b.test", "/*/F", "/a.test/F/x", "/*/user/alice"];
  const resource = fc.constantFrom(...places.map((place) => `mailbox${place}`));
  const delegation = fc.record({ allow: fc.boolean(), privileges: fc.constant(["MAILBOX_ADMIN"]), criteria: test });
  return fc.record({
    policy: fc
      .tuple(
        fc.dictionary(resource, fc.array(rule, { minLength: 1, maxLength: 3 }), { minKeys: 1, maxKeys: 3 }),
        fc.dictionary(fc.constant("service/*/F"), fc.tuple(delegation), { maxKeys: 1 }),
      )
      .map((maps) => Object.assign({}, ...maps)),
    mailboxes: fc.record(Object.fromEntries(NAMES.map((name) => [name, acl]))),
    groups: fc.record({
      g: fc.subarray(USERS).map((users) => [...users, "group:h"]),
      h: fc.subarray([...USERS, "group:night, shift"], { maxLength: 4 }),
      "night, shift": fc.subarray(USERS, { maxLength: 3 }),
    }),
  });
}
