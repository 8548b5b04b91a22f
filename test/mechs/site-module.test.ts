import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { checkMechanism, checkPtsModule } from "../../src/mechanism.js";
import { run } from "../support/processes.js";
import { mechanismOf, testFolder } from "./sites.js";

const EXAMPLE = fileURLToPath(new URL("../../contrib/pts-module/", import.meta.url));

test("the example is named by its path, and takes its options", async () => {
  const options = { auth_mech: "pts", pts_module: "people.mjs", pts: { options: { file: "people.json" } } };
  const mechanism = await mechanismOf(options, { dir: EXAMPLE });
  await checkMechanism(mechanism, { users: { alice: ["staff", "finance"], carol: [] } });
  expect(mechanism.user("alice").attributes).toEqual({ office: ["north"] });
});

test("the example passes its own check, through the package's export", async () => {
  expect(await run(process.execPath, ["check.mjs"], { cwd: EXAMPLE })).toEqual({
    status: 0,
    stdout: "The module passes.\n",
    stderr: "",
  });
});

test.each([
  ["LDAP", "", 'write "afskrb", "ldap", "http", or the path'],
  ["./other.mjs", "", "no such file"],
  ["./own.mjs", "export const user = 1;", "default export must be a function"],
  ["./own.mjs", "export default () => ({ user() {} });", "the methods user and group"],
  ["./own.mjs", "export default () => { throw new Error('set url.'); };", "own.mjs: set url."],
])("pts_module %s holding %j is refused", async (pts_module, source, mend) => {
  const opened = mechanismOf({ auth_mech: "pts", pts_module }, { dir: testFolder({ "own.mjs": source }) });
  await expect(opened).rejects.toMatchObject({ code: "config", message: expect.stringContaining(mend) });
});

describe("the checks catch a module that", () => {
  const alice = { name: "alice", groups: ["staff"] };
  let up;
  const reach = (answer) => (up ? answer : Promise.reject(new Error("down")));
  const sound = {
    user: (name) => reach(name === "alice" ? alice : undefined),
    group: (name) => reach(name === "staff" ? name : undefined),
  };
  function check(changes) {
    up = true;
    const breakDirectory = () => {
      up = false;
    };
    return checkPtsModule({ ...sound, ...changes }, { users: { alice: ["staff"] }, breakDirectory });
  }

  test("(and pass one that is sound)", () => expect(check({})).resolves.toBeUndefined());

  test.each([
    ["hides a failure", { user: (name) => (up ? sound.user(name) : undefined) }, "a failure is never absence"],
    ["loses a group", { user: (name) => reach({ name, groups: [] }) }, "alice is in [], not [staff]"],
    ["reads a name as a pattern", { user: (name) => sound.user(name === "0" ? "alice" : name) }, "the user 0 is found"],
    ["takes any group", { group: (name) => reach(name) }, "the group __proto__ is found"],
    ["misses a member", { members: () => ({ users: [], groups: [] }) }, "staff does not list alice"],
    ["takes control characters", { spellUser: (name) => name }, "spellUser takes"],
    [
      "has a broken chain",
      { user: () => reach({ ...alice, through: new Map([["staff", "other"]]) }) },
      "names a group that is not theirs",
    ],
  ])("%s", async (_, changes, fault) => {
    await expect(check(changes)).rejects.toThrow(fault);
  });
});
