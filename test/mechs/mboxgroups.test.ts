import { expect, test } from "vitest";
import { checkMechanism } from "../../src/mechanism.js";
import { mechanismOf } from "./sites.js";

test("conforms, with nested groups, and follows the store", async () => {
  const groups = { staff: ["alice"], all: ["group:staff", "bob"] };
  const memberships = {
    version: 1,
    groupsOf: (member) => Object.keys(groups).filter((group) => groups[group].includes(member)),
    membersOf: (group) => groups[group],
  };
  const mechanism = await mechanismOf({}, { memberships });
  await checkMechanism(mechanism, { users: { alice: ["staff", "all"], bob: ["all"] }, anyGroupExists: true });

  groups.staff = [];
  memberships.version++;
  expect(mechanism.user("alice").groups).toEqual([]);
});
