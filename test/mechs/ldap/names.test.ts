import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { silentLog } from "../../../src/runtime/log.js";
import { describeWith } from "../../support/needs.js";
import {
  domain,
  group,
  PEOPLE,
  person,
  READER,
  ROOT,
  SLAPD,
  startSlapd,
  unit,
  userDn,
  withMemberOf,
} from "../../support/slapd.js";
import { failure, openLogin, openModule } from "./open.js";

const OTHER = "dc=other,dc=org";
const listed = (names, more) => ({
  ...unit(names[0], `ou=domains,${ROOT}`),
  objectClass: ["organizationalUnit", "domainRelatedObject", "extensibleObject"],
  associatedDomain: names,
  ...more,
});

const ENTRIES = withMemberOf([
  person("bob", { uid: ["robert", "bob"], mail: "bob@example.org" }),
  person("ann lee"),
  person("anyone", { mail: "all@example.org" }),
  person("first", { dn: `cn=first,${PEOPLE}`, uid: ["first", "second"] }),
  person("twin"),
  person("twin", { dn: `cn=twin,${PEOPLE}` }),
  person("nopass", { userPassword: [] }),
  person("jose", { userPassword: "pä ss)(*\\" }),
  group("barred", [userDn("bob"), userDn("ann lee")]),
  domain("other"),
  unit("people", OTHER),
  unit("groups", OTHER),
  person("bob", { dn: `uid=bob,ou=people,${OTHER}`, mail: "bob@other.org" }),
  person("eve", { dn: `uid=eve,ou=people,${OTHER}` }),
  group("sales", [`uid=bob,ou=people,${OTHER}`], { dn: `cn=sales,ou=groups,${OTHER}` }),
  person("mallory", { dn: `uid=mallory,ou=people,${OTHER}` }),
  group("barred@example.org", [`uid=mallory,ou=people,${OTHER}`], { dn: `cn=barred@example.org,ou=groups,${OTHER}` }),
  person("trudy"),
  group("sales@other.org", [userDn("trudy")]),
  unit("domains"),
  listed(["example.org"]),
  listed(["other.net", "alias.net"], { inetDomainBaseDN: OTHER }),
  {
    dn: `uid=eve,${PEOPLE}`,
    objectClass: ["alias", "extensibleObject"],
    uid: "eve",
    aliasedObjectName: `uid=eve,ou=people,${OTHER}`,
  },
]);

describeWith("LDAP names", SLAPD, () => {
  let slapd;
  beforeAll(async () => {
    slapd = await startSlapd(ENTRIES);
  });
  afterAll(() => slapd?.stop());
  const open = (more) => openModule({ ...slapd.options, ...more });
  const login = (more, log) => openLogin({ ...slapd.options, ...more }, log);
  const BOB = { name: "bob", groups: ["barred"] };

  test.each([
    ["another case", "BOB", "bob", { username_tolower: false }],
    ["a second uid", "robert", "bob", {}],
    ["more spaces", "ann   lee", "ann lee", {}],
    ["an address", "bob@example.org", "bob", { ldap_filter: "(|(uid=%u)(mail=%u))", ldap_user_attribute: "uid" }],
    ["a domain that the filter drops", "bob@anywhere.test", "bob", { ldap_filter: "(uid=%U)" }],
    ["a loose filter", "rob", "bob", { ldap_filter: "(uid=%u*)" }],
  ])("%s gives the entry's one name, to a look-up and to a login", async (_, asked, name, options) => {
    expect(await (await open(options)).user(asked)).toEqual({ name, groups: ["barred"] });
    expect(await (await login(options))(asked, "pw")).toEqual({ user: name, source: "ldap" });
  });

  test.each([" bob", "bob ", "ｂｏｂ", "bo\u00adb", "bob\0", "b*", "bob)(uid=*", "\\62ob", "group:barred", ""])(
    "%j is nobody's login",
    async (name) => expect(await (await login())(name, "pw")).toBe("unknown"),
  );

  test.each([
    ["twin", {}, /2 entries match the user twin/],
    ["second", {}, /2 values of uid and none in its DN/],
    ["bob@example.org", { ldap_filter: "(mail=%u)", ldap_user_attribute: "uid" }, /that name does not find it/],
    ["all@example.org", { ldap_filter: "(|(uid=%u)(mail=%u))", ldap_user_attribute: "uid" }, /cannot be a user's name/],
  ])("an entry without one sure name is shut out: %s", async (name, options, message) => {
    const shutOut = { kind: "odd", reason: expect.stringMatching(message) };
    expect(await (await open(options)).user(name)).toEqual({ name, groups: [], shutOut });
    expect(await (await login(options))(name, "pw")).toBe("wrong");
  });

  test("ldap_deref follows an alias", async () => {
    const filter = { ldap_filter: "(&(objectClass=person)(uid=%u))" };
    expect(await (await open(filter)).user("eve")).toBeUndefined();
    expect(await (await open({ ...filter, ldap_deref: "always" })).user("eve")).toMatchObject({ name: "eve" });
  });

  describe("in domains", () => {
    const VIRTUAL = {
      virtdomains: "userid",
      defaultdomain: "example.org",
      ldap_filter: "(uid=%U)",
      ldap_group_filter: "(cn=%U)",
    };

    test("a base with tokens keeps each domain's users and groups apart", async () => {
      const ldap = await open({
        ...VIRTUAL,
        ldap_base: "ou=people,dc=%2,dc=%1",
        ldap_group_base: "ou=groups,dc=%2,dc=%1",
      });
      expect(await ldap.user("bob")).toEqual(BOB);
      expect(await ldap.user("bob@example.org")).toEqual(BOB);
      expect(await ldap.user("bob@other.org")).toEqual({ name: "bob@other.org", groups: ["sales@other.org"] });
      expect(await ldap.group("sales@other.org")).toBe("sales@other.org");
      expect(await ldap.group("sales")).toBeUndefined();
      expect(await ldap.groups("mallory@other.org")).toEqual(["barred@example.org@other.org"]);
      expect(await ldap.groups("trudy")).toEqual(["sales@other.org@example.org"]);
      expect(await ldap.members("sales@other.org")).toEqual({ users: ["bob@other.org"], groups: [] });
      for (const name of ["bob@missing.org", "bob@org", "bob@other .org", "bob@other,dc=x.org"]) {
        expect(await ldap.user(name)).toBeUndefined();
      }
      expect((await ldap.user("bob@sub.other.org")).shutOut.reason).toMatch(/does not find it/);
    });

    test("a whole address may be the name", async () => {
      const ldap = await open({ ...VIRTUAL, ldap_base: "dc=org", ldap_group_base: "", ldap_filter: "(mail=%U@%d)" });
      expect(await ldap.user("bob")).toEqual(BOB);
      expect(await ldap.user("bob@other.org")).toEqual({ name: "bob@other.org", groups: ["sales"] });
      const byUid = await open({ ...VIRTUAL, ldap_base: OTHER, ldap_group_base: OTHER });
      // With (cn=%U), this name does not find the group.
      expect(await byUid.user("mallory")).toMatchObject({ groups: [], doubtfulGroups: ["barred@example.org"] });
    });

    test("ldap_domain_base_dn finds each domain's tree, and an alias domain is no second name", async () => {
      const domains = { ldap_domain_base_dn: `ou=domains,${ROOT}`, ldap_filter: "(&(objectClass=person)(uid=%U))" };
      const ldap = await open({ ...VIRTUAL, ...domains, ldap_base: "", ldap_group_base: "" });
      expect(await ldap.user("bob")).toEqual(BOB);
      expect(await ldap.user("bob@alias.net")).toEqual({ name: "bob@other.net", groups: ["sales@other.net"] });
      expect(await ldap.user("eve")).toEqual({ name: "eve@other.net", groups: [] });
      expect(await ldap.user("bob@missing.org")).toBeUndefined();
      expect(await ldap.group("sales@alias.net")).toBe("sales@other.net");
    });
  });

  describe("a bind login", () => {
    test("tells a right password, a wrong one and an unknown user apart", async () => {
      const verify = await login();
      expect(await verify("Bob", "pw")).toEqual({ user: "bob", source: "ldap" });
      expect(await verify("bob", "other")).toBe("wrong");
      expect(await verify("jose", "pä ss)(*\\")).toMatchObject({ user: "jose" });
      expect(await verify("nopass", "pw")).toBe("wrong");
      expect(await verify("nobody", "pw")).toBe("unknown");
    });

    test("refuses an empty password, which this server takes", async () => {
      const verify = await login();
      for (const password of ["", "\0", "pw\0more"]) expect(await verify("bob", password)).toBe("wrong");
    });

    test("never searches on a connection that a user has bound, and logs no password", async () => {
      const logged = [];
      const verify = await login({}, { ...silentLog, debug: (...args) => logged.push(args) });
      const start = slapd.log().length;
      for (const password of ["pw", "hunter2", "pw"]) await verify("bob", password);
      const connections = (pattern) => new Set([...slapd.log().slice(start).matchAll(pattern)].map(([, id]) => id));
      expect(connections(/conn=(\d+) op=\d+ BIND dn="uid=bob/g).size).toBe(1);
      expect(connections(/conn=(\d+) op=\d+ SRCH/g)).toEqual(
        connections(new RegExp(`conn=(\\d+) op=0 BIND dn="${READER}`, "g")),
      );
      expect(connections(/conn=(\d+) op=\d+ (?:SRCH|BIND)/g).size).toBe(2);
      expect(JSON.stringify(logged)).toMatch(/^(?!.*hunter2).*InvalidCredentials/);
    });

    test("is unavailable, not wrong, when ldap_password is wrong", async () => {
      const verify = await login({ ldap_password: "stale" });
      await expect(verify("bob", "pw")).rejects.toMatchObject(failure(/result 49 .* Check ldap_bind_dn/));
    });
  });
});
