import { expect, onTestFinished, test } from "vitest";
import { checkPtsModule } from "../../../mechs/check.js";
import { openPts } from "../../../mechs/pts/open.js";
import { silentLog } from "../../../src/runtime/log.js";
import { describeWith } from "../../support/needs.js";
import { group, groupDn, person, SLAPD, startSlapd, userDn, withMemberOf } from "../../support/slapd.js";
import { configOf, openModule } from "./open.js";

const ENTRIES = withMemberOf([
  ...["alice", "bob", "carol"].map((uid) => person(uid)),
  group("Sales", [userDn("alice"), groupDn("Domain Users")]),
  group("Domain Users", [groupDn("Sales")]),
  group("accounts", [userDn("alice"), userDn("bob")]),
]);
const users = { alice: ["accounts", "domain users", "sales"], bob: ["accounts"], carol: [] };

describeWith("the ldap module behind the pts cache", SLAPD, () => {
  test.each(["attribute", "filter"])("passes every mechanism's checks by the method %s", async (ldap_member_method) => {
    const slapd = await startSlapd(ENTRIES);
    onTestFinished(() => slapd.stop());
    const { module } = await openModule({ ...slapd.options, ldap_member_method });
    await expect(checkPtsModule(module, { users, breakDirectory: slapd.halt })).resolves.toBeUndefined();
  });

  test("1,000 first requests for one user at once make one look-up", async () => {
    const slapd = await startSlapd(ENTRIES);
    onTestFinished(() => slapd.stop());
    const mechanism = await openPts(configOf({ ...slapd.options, pts_module: "ldap" }), silentLog);
    onTestFinished(() => mechanism.close());
    const records = await Promise.all(Array.from({ length: 1000 }, () => mechanism.user("carol")));
    expect(records.map(({ name }) => name)).toEqual(Array(1000).fill("carol"));
    expect(slapd.log().match(/ SRCH base=.*uid=carol/g)).toHaveLength(1);
  });
});
