// Each sample config, with only its server and credentials replaced, on a tree of the shape that it is written for.
import { readFileSync } from "node:fs";
import { parse } from "smol-toml";
import { expect, onTestFinished, test } from "vitest";
import { describeWith } from "../../support/needs.js";
import { group, groupDn, person, ROOT, SLAPD, startSlapd, userDn, withMemberOf } from "../../support/slapd.js";
import { openLogin, openModule } from "./open.js";

async function openSample(name, entries) {
  const slapd = await startSlapd(entries);
  onTestFinished(() => slapd.stop());
  const sample = parse(readFileSync(new URL(`../../../contrib/ldap/${name}.toml`, import.meta.url), "utf8"));
  const { ldap_base, ldap_group_base, ...server } = slapd.options;
  const options = { ...sample, ...server, ldap_uri: sample.ldap_start_tls ? slapd.uri : slapd.tlsUri };
  return { ...(await openModule(options)), verify: await openLogin(options) };
}

const container = (cn, parent) => ({ dn: `cn=${cn},${parent}`, objectClass: "container", cn });

describeWith("the sample LDAP configs", SLAPD, () => {
  test("OpenLDAP", async () => {
    const ldap = await openSample("openldap", [
      person("bob", { gidNumber: "100" }),
      { dn: groupDn("users"), objectClass: "posixGroup", cn: "users", gidNumber: "100" },
      { dn: groupDn("wheel"), objectClass: "posixGroup", cn: "wheel", gidNumber: "10", memberUid: "bob" },
      group("sales", [userDn("bob")]),
    ]);
    expect(await ldap.groups("bob")).toEqual(["sales", "users", "wheel"]);
    expect(await ldap.verify("bob", "pw")).toMatchObject({ user: "bob" });
  });

  test("Active Directory", async () => {
    const dn = (cn) => `cn=${cn},cn=Users,${ROOT}`;
    const sid = (rid) => Buffer.from(`010500000000000515000000a0b1c2d3e4f5060718292a5c${rid}`, "hex");
    const account = (cn, kind, sAMAccountName, more) => ({
      ...container(cn, `cn=Users,${ROOT}`),
      objectClass: ["container", kind, "extensibleObject"],
      sAMAccountName,
      ...more,
    });
    const ldap = await openSample("active-directory", [
      container("Users", ROOT),
      account("Bob Jones", "user", "BJones", {
        objectCategory: "person",
        objectSid: sid("51040000"),
        primaryGroupID: "513",
        userPassword: "pw",
      }),
      account("Domain Users", "group", "Domain Users", { objectSid: sid("01020000") }),
      account("Sales (EMEA)", "group", "sales", { member: dn("Bob Jones") }),
      account("All Staff", "group", "staff", { member: [dn("Domain Users")] }),
    ]);
    expect(await ldap.user("bjones")).toEqual({
      name: "bjones",
      groups: ["domain users", "sales", "staff"],
      through: new Map([["staff", "domain users"]]),
    });
    expect(await ldap.members("domain users")).toEqual({ users: ["bjones"], groups: [] });
    expect(await ldap.members("staff")).toEqual({ users: [], groups: ["domain users"] });
    expect(await ldap.user("sales")).toBeUndefined();
    expect(await ldap.verify("BJONES", "pw")).toMatchObject({ user: "bjones" });
  });

  test("FreeIPA", async () => {
    const accounts = `cn=accounts,${ROOT}`;
    const bob = `uid=bob,cn=users,${accounts}`;
    const entries = withMemberOf([
      container("accounts", ROOT),
      ...["users", "groups", "roles"].map((cn) => container(cn, accounts)),
      person("bob", { dn: bob }),
      group("ipausers", [bob], {
        dn: `cn=ipausers,cn=groups,${accounts}`,
        objectClass: ["groupOfNames", "ipaUserGroup"],
      }),
      group("helpdesk", [bob], { dn: `cn=helpdesk,cn=roles,${accounts}` }),
    ]);
    const ldap = await openSample("freeipa", entries);
    expect(await ldap.groups("bob")).toEqual(["ipausers"]);
    expect(await ldap.members("ipausers")).toEqual({ users: ["bob"], groups: [] });
    expect(await ldap.verify("bob", "pw")).toMatchObject({ user: "bob" });
  });
});
