// The trees that OpenLDAP's sample, Univention and iRedMail have, and those with dynamic groups or listed domains.
import { expect, onTestFinished, test } from "vitest";
import { describeWith } from "../../support/needs.js";
import {
  domain,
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
import { expectAgreement } from "./agreement.js";
import { openLogin, openModule, sample } from "./open.js";

async function start(entries, settings) {
  const slapd = await startSlapd(entries, { settings });
  onTestFinished(() => slapd.stop());
  return slapd;
}

const posix = (cn, gidNumber, more) => ({
  dn: groupDn(cn),
  objectClass: ["posixGroup", "extensibleObject"],
  cn,
  gidNumber,
  ...more,
});
const dynamic = (cn, memberURL) => ({
  dn: groupDn(cn),
  objectClass: ["groupOfURLs", "extensibleObject"],
  cn,
  memberURL,
});

describeWith("the shapes of directories", SLAPD, () => {
  test("the OpenLDAP sample", async () => {
    const slapd = await start([
      person("bob", { gidNumber: "100" }),
      posix("users", "100"),
      posix("wheel", "10", { memberUid: "bob" }),
      posix("temps", "11", { memberUid: "BOB" }),
      group("sales", [userDn("bob")]),
    ]);
    const options = { ...sample("openldap"), ...slapd.options };
    expect(await expectAgreement(await openModule(options), ["bob"], ["users", "wheel", "sales", "temps"])).toEqual([
      [0, 1, 2],
    ]);
    expect(await (await openLogin(options))("bob", "pw")).toMatchObject({ user: "bob" });
  });

  test("Univention: people go by their address, and a group lists them twice", async () => {
    const slapd = await start([
      person("bob", { mail: "bob.b@a.test" }),
      person("gone", { mail: "gone@a.test", shadowExpire: "1" }),
      posix("Domain Users", "5001", { memberUid: "bob", uniqueMember: userDn("bob") }),
      posix("All", "5002", { uniqueMember: groupDn("Domain Users") }),
    ]);
    const ldap = await openModule({
      ...slapd.options,
      ...{
        virtdomains: "userid",
        ldap_base: ROOT,
        ldap_group_base: ROOT,
        ldap_filter: "(|(mail=%u)(uid=%u))",
        ldap_user_attribute: "mail",
      },
      ...{
        ldap_member_method: "filter",
        ldap_member_filter: "(uniqueMember=%D)",
        ldap_groupmember_attribute: "uniqueMember",
      },
    });
    expect(await expectAgreement(ldap, ["bob"], ["Domain Users", "All"])).toEqual([[0, 1]]);
    expect((await ldap.user("gone@a.test")).shutOut.reason).toBe("The account has expired (shadowExpire).");
  });

  test.for(["ou=domains", "ou=%d,ou=domains"])(
    "iRedMail, under %s: a user lists groups by their address",
    async (base) => {
      const tree = (name) => {
        const top = `ou=${name},ou=domains,${ROOT}`;
        const entry = (local, more) => ({ dn: `mail=${local}@${name},${top}`, mail: `${local}@${name}`, ...more });
        return [
          unit(name, `ou=domains,${ROOT}`),
          person("bob", entry("bob", { memberOfGroup: [`Sales@${name}`, `deleted@${name}`] })),
          person("eve", entry("eve", { accountStatus: "disabled" })),
          { ...group("sales", []), ...entry("sales") },
        ];
      };
      const slapd = await start([unit("domains"), ...tree("a.test"), ...tree("b.test")]);
      const ldap = await openModule({
        ...slapd.options,
        ...{ virtdomains: "userid", ldap_base: `${base},${ROOT}`, ldap_group_base: `${base},${ROOT}` },
        ...{
          ldap_filter: "(&(objectClass=person)(mail=%u))",
          ldap_group_filter: "(&(objectClass=groupOfNames)(mail=%u))",
        },
        ldap_member_attribute: "memberOfGroup",
      });
      expect(
        await expectAgreement(ldap, ["bob@a.test", "bob@b.test", "eve@a.test"], ["sales@a.test", "sales@b.test"]),
      ).toEqual([[0], [1], []]);
      expect((await ldap.user("bob@a.test")).doubtfulGroups).toEqual(["deleted@a.test"]);
      expect((await ldap.user("eve@a.test")).shutOut.kind).toBe("disabled");
    },
  );

  test.for(["attribute", "filter"])(
    "a groupOfURLs holds whom its search finds, by the method %s",
    async (ldap_member_method) => {
      const slapd = await start(
        withMemberOf([
          person("bob", { employeeType: "temp worker" }),
          person("carol"),
          dynamic("temps", `ldap:///${PEOPLE}??sub?(employeeType=temp%20worker)`),
          dynamic("nowhere", `ldap:///ou=gone,${ROOT}??one?(uid=*)`),
          dynamic("remote", `ldap://elsewhere.invalid/${PEOPLE}??sub`),
          group("outer", [groupDn("temps")]),
          group("above", [groupDn("remote")]),
        ]),
      );
      const ldap = await openModule({ ...slapd.options, ldap_member_method });
      expect(await expectAgreement(ldap, ["bob", "carol"], ["temps", "outer", "nowhere"])).toEqual([[0, 1], []]);
      expect((await ldap.groupRecord("remote")).fault).toMatch(/memberURL .* cannot be told/);
      expect((await ldap.user("carol")).doubtfulGroups).toEqual(["above", "remote"]);
    },
  );

  test.for([
    ["the default domain", { defaultdomain: "other.org" }, "other.org", "alice"],
    ["no default domain", {}, "other.org", "alice"],
    ["a dot at the domain's end", { defaultdomain: "other.org" }, "other.org.", "alice"],
    [
      "an entry that has no address",
      { virtdomains: "userid", ldap_filter: "(uid=%U)", ldap_user_attribute: "mail" },
      "other.org",
      "alice",
    ],
    [
      "a filter that takes addresses",
      { virtdomains: "userid", ldap_filter: "(uid=%U)" },
      "other.org.",
      "alice@other.org",
    ],
  ])("listed domains, with %s: a group under ldap_group_base counts", async ([, more, associatedDomain, name]) => {
    const alice = "uid=alice,dc=other,dc=org";
    const slapd = await start([
      unit("domains"),
      {
        ...unit("other", `ou=domains,${ROOT}`),
        objectClass: ["organizationalUnit", "domainRelatedObject"],
        associatedDomain,
      },
      domain("other"),
      ...withMemberOf([person("alice", { dn: alice }), group("sales", [alice])]),
    ]);
    for (const ldap_member_method of ["attribute", "filter"]) {
      const options = { ...slapd.options, ldap_domain_base_dn: `ou=domains,${ROOT}`, ldap_member_method, ...more };
      const ldap = await openModule(options);
      expect(await ldap.user("alice")).toEqual({ name, groups: ["sales"] });
      expect(await expectAgreement(ldap, [name], ["sales"])).toEqual([[0]]);
      expect(await (await openLogin(options))("alice", "pw")).toMatchObject({ user: name });
    }
  });

  test("the check finds a size limit, a base that hides groups, and a missing memberOf", async () => {
    const entries = [unit("teams"), ...["a", "b", "c"].map((uid) => person(uid)), group("staff", [userDn("a")])];
    const slapd = await start(withMemberOf(entries), "sizelimit 2");
    const check = async (more) => {
      const ldap = await openModule({ ...slapd.options, ...more });
      return (await ldap.module.catalogue.check(ldap.lookUp)).join("\n");
    };
    expect(await check()).toMatch(/^The directory cannot be read whole.*size.prtotal=unlimited/);
    expect(await check({ ldap_group_base: `ou=teams,${ROOT}` })).toContain(`such as "${groupDn("staff")}"`);
    expect(await check({ ldap_base: GROUPS })).toMatch(/^No user under/);
    expect(await check({ ldap_member_attribute: "seeAlso" })).toMatch(/^None of 2 users has a seeAlso/);
    expect(await check({ ldap_bind_dn: "", ldap_password: undefined })).toMatch(/^No group under/);
  });
});
