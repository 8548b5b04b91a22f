import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { describeWith } from "../../support/needs.js";
import {
  GROUPS,
  group,
  groupDn,
  PEOPLE,
  person,
  ROOT,
  SLAPD,
  startSlapd,
  unit,
  userDn,
  withMemberOf,
} from "../../support/slapd.js";
import { failure, openModule } from "./open.js";

const LONG = "x".repeat(120 - `cn=,${PEOPLE}`.length);
const ODD_DNS = { long: LONG, accent: "Renée Müller", comma: "Smith\\, Ann (Sales)*" };
const odd = Object.entries(ODD_DNS).map(([uid, cn]) =>
  person(uid, { dn: `cn=${cn},${PEOPLE}`, cn: cn.replace("\\", "") }),
);
const MANY = Array.from({ length: 450 }, (_, index) => `team-${String(index).padStart(3, "0")}`);
const posix = (cn, gidNumber, memberUid) => ({ dn: groupDn(cn), objectClass: "posixGroup", cn, gidNumber, memberUid });

const ENTRIES = [
  unit("roles"),
  unit("deep", GROUPS),
  ...withMemberOf([
    person("alice", { departmentNumber: ["7", "9"], employeeType: ["Mail  Admin", "admin"] }),
    ...["bob", "carol", "busy", "loner", "twin", "wheel"].map((uid) => person(uid)),
    person("Dora", { gidNumber: "100" }),
    ...odd,
    group("Staff", [userDn("alice"), userDn("bob"), userDn("gone")]),
    group("Domain Users", [userDn("alice")]),
    group("R&D, Zürich", [userDn("alice")], { dn: `cn=R&D\\, Zürich,ou=deep,${GROUPS}` }),
    group("outside", [userDn("bob")], { dn: `cn=outside,ou=roles,${ROOT}` }),
    group(
      "odd",
      odd.map(({ dn }) => dn),
    ),
    group("inner", [userDn("carol"), groupDn("outer")]),
    group("middle", [groupDn("inner")]),
    group("outer", [groupDn("middle")]),
    group("double", [userDn("twin")]),
    group("double", [], { dn: `cn=double,ou=deep,${GROUPS}` }),
    ...MANY.map((cn) => group(cn, [userDn("busy")])),
  ]),
  person("typed", { memberOf: groupDn("DOMAIN   ｕｓｅｒｓ") }),
  person("erin"),
  group("unmarked", [userDn("erin")]),
  person("stale", { memberOf: groupDn("deleted") }),
  posix("users", "100", []),
  posix("wheel", "10", ["Dora", "gone"]),
  posix("audio", "11", ["dora"]),
  posix("secret", "12", ["wheel"]),
  { dn: groupDn("unique"), objectClass: "groupOfUniqueNames", cn: "unique", uniqueMember: userDn("bob") },
];

describeWith("LDAP groups", SLAPD, () => {
  let slapd;
  beforeAll(async () => {
    slapd = await startSlapd(ENTRIES, { settings: "sizelimit size.soft=250 size.hard=250 size.prtotal=unlimited" });
  });
  afterAll(() => slapd?.stop());

  describe.each(["attribute", "filter"])("by the method %s", (ldap_member_method) => {
    const open = (more) => openModule({ ...slapd.options, ldap_member_method, ...more });

    test("a user has every group, in lower case, whatever ldap_size_limit says", async () => {
      const ldap = await open({ ldap_size_limit: 1 });
      expect(await ldap.user("alice")).toEqual({ name: "alice", groups: ["domain users", "r&d, zürich", "staff"] });
      expect(await ldap.groups("loner")).toEqual([]);
      expect(await ldap.user("nobody")).toBeUndefined();
    });

    test("an entry outside ldap_group_base or its scope is no group", async () => {
      const ldap = await open({ ldap_group_scope: "one" });
      expect(await ldap.groups("bob")).toEqual(["staff"]);
      expect(await ldap.groups("alice")).toEqual(["domain users", "staff"]);
      expect(await ldap.group("outside")).toBeUndefined();
    });

    test("the base may be spelt otherwise than the server does", async () => {
      const ldap = await open({ ldap_group_base: "organizationalUnitName=GROUPS, DC=Example, DC=org" });
      expect(await ldap.groups("bob")).toEqual(["staff"]);
    });

    test.each(Object.keys(ODD_DNS))("groups are found for a DN of the kind: %s", async (uid) => {
      expect(await (await open()).groups(uid)).toEqual(["odd"]);
    });

    test("nested groups are followed round a cycle, with the way to each", async () => {
      expect(await (await open()).user("carol")).toMatchObject({
        groups: ["inner", "middle", "outer"],
        through: new Map([
          ["middle", "inner"],
          ["outer", "middle"],
        ]),
      });
      expect(await (await open({ ldap_nested_groups: false })).groups("carol")).toEqual(["inner"]);
    });

    test("more groups than the server sends at once are all found, by several look-ups at a time", async () => {
      const ldap = await open();
      expect(await Promise.all([ldap.groups("busy"), ldap.groups("busy")])).toEqual([MANY, MANY]);
    });

    test("a group is granted under the name that its members get", async () => {
      const ldap = await open();
      expect(await ldap.group("domain   users")).toBe("domain users");
      expect(await ldap.group("ｓｔａｆｆ")).toBe("staff");
      expect(await ldap.group("r&d, zürich")).toBe("r&d, zürich");
      for (const name of ["nothing", "sta*", "staff)(cn=*"]) expect(await ldap.group(name)).toBeUndefined();
    });

    test("two groups of one name give no rights, and a negative entry binds the members of both", async () => {
      const ldap = await open();
      expect((await ldap.groupRecord("double")).fault).toMatch(/^Both "cn=double.* have this name/);
      expect(await ldap.user("twin")).toEqual({ name: "twin", groups: [], doubtfulGroups: ["double"] });
      expect((await ldap.roster()).members("double")).toMatchObject({ users: [], doubtful: ["twin"] });
    });

    test("a group's members are its users and groups, without those that were deleted", async () => {
      const ldap = await open();
      expect(await ldap.members("staff")).toEqual({ users: ["alice", "bob"], groups: [] });
      expect((await ldap.roster()).members("inner")).toEqual({ users: ["carol"], groups: ["outer"] });
      expect(await ldap.members("outer")).toEqual({ users: [], groups: ["middle"] });
      expect(await ldap.members("odd")).toEqual({ users: ["accent", "comma", "long"], groups: [] });
      expect(await ldap.members("nothing")).toBeUndefined();
    });

    test("a base that does not exist is a failure", async () => {
      for (const key of ["ldap_base", "ldap_group_base"]) {
        const ldap = await open({ [key]: `ou=typo,${ROOT}` });
        await expect(ldap.user("bob")).rejects.toMatchObject(failure(/"ou=typo,dc=example,dc=org" does not exist/));
        expect(ldap.steps.at(-2)).toMatch(/^Search "ou=typo.* for \(.*\): failed$/);
      }
    });
  });

  const open = (more) => openModule({ ...slapd.options, ...more });
  const byFilter = (ldap_member_filter, more) => open({ ldap_member_method: "filter", ldap_member_filter, ...more });

  test("the filter method finds a group when the user has no memberOf, and the other method says to use it", async () => {
    expect(await (await byFilter("(member=%D)")).groups("erin")).toEqual(["unmarked"]);
    const ldap = await open();
    expect(await ldap.groups("erin")).toEqual([]);
    expect(ldap.steps.join("\n")).toMatch(/has no memberOf .* ldap_member_method = "filter"/);
  });

  test("ldap_member_base serves when there is no ldap_group_base", async () => {
    const ldap = await byFilter("(member=%D)", { ldap_group_base: "", ldap_member_base: `ou=roles,${ROOT}` });
    expect(await ldap.groups("bob")).toEqual(["outside"]);
  });

  test("memberOf gives a group its one name, however it spells the DN", async () => {
    expect(await (await open()).groups("typed")).toEqual(["domain users"]);
  });

  test("without a group base, every value of memberOf is a group", async () => {
    expect(await (await open({ ldap_group_base: "" })).groups("bob")).toEqual(["outside", "staff"]);
  });

  test("a group that cannot be read may have groups above it, so it shuts its member out", async () => {
    expect((await (await open()).user("stale")).shutOut.reason).toMatch(/cn=deleted.* does not exist/);
  });

  test("an attribute that the server calls otherwise is a failure, not a missing value", async () => {
    const ldap = await open({ ldap_attributes: { name: "surname" } });
    await expect(ldap.user("bob")).rejects.toMatchObject(failure(/sent sn in place of surname/));
  });

  test("posixGroup: memberUid in either spelling, and a group is not the user of the same name", async () => {
    const ldap = await byFilter("(|(member=%D)(uniqueMember=%D)(memberUid=%u))");
    expect(await ldap.groups("dora")).toEqual(["audio", "wheel"]);
    expect(await ldap.groups("bob")).toEqual(["staff", "unique"]);
    expect(await ldap.members("wheel")).toEqual({ users: ["dora"], groups: [] });
    expect(await ldap.members("unique")).toEqual({ users: ["bob"], groups: [] });
  });

  test("posixGroup: the primary group counts when the site asks", async () => {
    const ldap = await byFilter("(memberUid=%u)", { ldap_primary_group: true });
    expect(await ldap.groups("dora")).toEqual(["audio", "users", "wheel"]);
    expect(await ldap.members("users")).toEqual({ users: ["dora"], groups: [] });
  });

  test("attributes reach the actor only through the site's mapping", async () => {
    const role = { from: "employeetype", values: { "mail admin": "auditor" } };
    const ldap = await open({ ldap_attributes: { department: "departmentNumber", role } });
    expect((await ldap.user("alice")).attributes).toEqual({ department: ["7", "9"], role: ["auditor"] });
    expect((await ldap.user("bob")).attributes).toBeUndefined();
  });

  test("the trace has each step", async () => {
    const ldap = await open({ ldap_nested_groups: false });
    await ldap.user("bob");
    expect(ldap.steps).toEqual([
      `Connect to ${slapd.uri}`,
      `Bind as cn=mailrights,${ROOT}`,
      `Search "${PEOPLE}" (sub) for (uid=bob): 1 found`,
      `Found ${userDn("bob")}`,
      `Search "${GROUPS}" (base) for (|(objectClass=*)(objectClass=ldapSubentry)): 1 found`,
      `Passed over cn=outside,ou=roles,${ROOT}: it is outside "${GROUPS}", where the groups are`,
      `Search "${GROUPS}" (sub) for (|(objectClass=groupOfURLs)(cn=staff)): 1 found`,
      `Search "${GROUPS}" (sub) for (cn=staff): 1 found`,
      `In group staff (${groupDn("Staff")})`,
    ]);
  });
});
