// Random rules and actors over a few names, so that they often match.
import fc from "fast-check";

export const PRIVILEGES = ["lookup", "read", "write", "admin"];
export const ADDRESSES = ["10.1.0.7", "10.2.0.1", "192.0.2.1", "2001:db8::1"];
const USERS = ["alice", "bob"];
const GROUPS = ["staff", "sales"];
const ROLES = ["admin", "auditor"];

const identity = fc.oneof(
  fc.record({ Individual: fc.constantFrom(...USERS) }),
  fc.record({ Group: fc.constantFrom(...GROUPS) }),
  fc.record({ Machine: fc.constantFrom(...ADDRESSES) }),
  fc.record({ MachineSet: fc.subarray(["10.0.0.0/8", "10.1.0.0/24", "2001:db8::/32"], { minLength: 1 }) }),
  fc.record({ Attribute: fc.record({ role: fc.constantFrom(...ROLES) }) }),
  fc.constantFrom({ Any: {} }, { Authenticated: {} }, { Unauthenticated: {} }),
);

export const { criteria } = fc.letrec((tie) => {
  const terms = fc.array(tie("criteria"), { minLength: 1, maxLength: 3 });
  const compound = [fc.record({ AllOf: terms }), fc.record({ AnyOf: terms }), fc.record({ Not: tie("criteria") })];
  return {
    criteria: fc.oneof({ maxDepth: 3 }, { weight: 4, arbitrary: fc.record({ Identity: identity }) }, ...compound),
  };
});

export const acl = fc.array(
  fc.record({
    criteria,
    privileges: fc.subarray(PRIVILEGES, { minLength: 1 }),
    access: fc.constantFrom("Allow", "Deny"),
  }),
  { maxLength: 5 },
);

export const authInfo = fc.record({
  peer_address: fc.constantFrom(undefined, ...ADDRESSES),
  identities: fc.subarray(USERS.map((user) => ({ identity: user, context: "test" }))),
  groups: fc.subarray(GROUPS),
  attributes: fc.record({ role: fc.subarray(ROLES) }),
});
