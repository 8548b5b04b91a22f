// The FreeIPA and Kolab samples, on the server that both are built on.
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { container, DS389, dsGroup, dsPerson, READER, SUFFIX, startDs389 } from "../../support/ds389.js";
import { describeWith } from "../../support/needs.js";
import { expectAgreement, groupsByModel, randomDirectories, USER_NAMES } from "./agreement.js";
import { openLogin, openModule, sample } from "./open.js";

const ACCOUNTS = `cn=accounts,${SUFFIX}`;
const [USERS, GROUPS, ROLES] = ["users", "groups", "roles"].map((cn) => `cn=${cn},${ACCOUNTS}`);
const BOB = `uid=bob,${USERS}`;

describeWith(
  "389 Directory Server",
  DS389,
  () => {
    let ds;
    let options;
    beforeAll(async () => {
      ds = await startDs389();
      options = { ...sample("freeipa", SUFFIX), ...ds.options };
      await ds.add(
        container("accounts", SUFFIX),
        ...["users", "groups", "roles"].map((cn) => container(cn, ACCOUNTS)),
        dsPerson("bob", USERS),
        dsPerson("carol", USERS),
        dsPerson("locked", USERS, { nsAccountLock: "TRUE" }),
        dsGroup("payroll", GROUPS, [BOB, `uid=carol,${USERS}`]),
        dsGroup("finance", GROUPS, [`cn=payroll,${GROUPS}`]),
        dsGroup("staff", GROUPS, [`cn=finance,${GROUPS}`, `uid=carol,${USERS}`]),
        { ...dsGroup("helpdesk", ROLES, [BOB]), objectClass: "groupOfNames" },
      );
    }, 240_000);
    afterAll(() => ds?.stop());

    test("FreeIPA: memberOf lists every depth, and the chain is the true one", async () => {
      const ldap = await openModule(options);
      const roster = await ldap.roster();
      for (const read of [ldap.user, roster.user]) {
        const through = new Map([
          ["finance", "payroll"],
          ["staff", "finance"],
        ]);
        expect(await read("bob")).toMatchObject({ groups: ["finance", "payroll", "staff"], through });
        expect((await read("carol")).through).toEqual(new Map([["finance", "payroll"]]));
      }
      expect(roster.members("staff")).toEqual({ users: ["carol"], groups: ["finance"] });
      expect(await (await openLogin(options))("bob", "pw")).toMatchObject({ user: "bob" });
      expect(await ldap.module.catalogue.check(ldap.lookUp)).toEqual([]);
    });

    test("nsAccountLock shuts an account out, and nsUniqueId finds it", async () => {
      const ldap = await openModule(options);
      const { shutOut, id } = await ldap.record("locked");
      expect(shutOut).toEqual({ kind: "disabled", reason: "The account is disabled (nsAccountLock)." });
      expect(id).toMatch(/^nsUniqueId:/);
      expect(await ldap.module.catalogue.nameOf("user", id, ldap.lookUp)).toBe("locked");
      expect(await (await openLogin(options))("locked", "pw")).toBe("wrong");
    });

    test("the look-through limit is explained", async () => {
      await ds.change(READER, "add", "nsLookThroughLimit", "2");
      onTestFinished(() => ds.change(READER, "delete", "nsLookThroughLimit"));
      const ldap = await openModule(options);
      expect((await ldap.module.catalogue.check(ldap.lookUp)).join()).toMatch(
        /look-through limit .* nsLookThroughLimit: -1/,
      );
      expect(await ldap.roster()).toBeUndefined();
    });

    test("Kolab: roles are groups, nested ones too, and the admin needs no address", async () => {
      await ds.change(
        "cn=schema",
        "add",
        "objectClasses",
        "( 1.3.6.1.4.1.32473.20 NAME 'kolabInetOrgPerson' AUXILIARY )",
      );
      const role = (cn, kinds, more) => ({
        dn: `cn=${cn},${SUFFIX}`,
        objectClass: ["ldapSubentry", "nsRoleDefinition", ...kinds],
        cn,
        ...more,
      });
      const objectClass = ["inetOrgPerson", "kolabInetOrgPerson"];
      await ds.add(
        role("Sales", ["nsSimpleRoleDefinition", "nsManagedRoleDefinition"]),
        role("Everyone", ["nsComplexRoleDefinition", "nsNestedRoleDefinition"], { nsRoleDN: `cn=Sales,${SUFFIX}` }),
        dsPerson("cyrus-admin", SUFFIX),
        dsPerson("doe", SUFFIX, { objectClass, mail: "john.doe@ipa.test", nsRoleDN: `cn=Sales,${SUFFIX}` }),
      );
      const kolab = { ...sample("kolab", SUFFIX), ...ds.options };
      const ldap = await openModule(kolab);
      for (const name of ["doe", "john.doe@ipa.test"]) {
        expect(await ldap.user(name)).toMatchObject({ name: "john.doe@ipa.test", groups: ["everyone", "sales"] });
      }
      expect(await (await openLogin(kolab))("cyrus-admin", "pw")).toMatchObject({ user: "cyrus-admin" });
      expect(await ldap.user("cyrus-admin")).toEqual({ name: "cyrus-admin", groups: [] });
      const { id } = await ldap.groupRecord("sales");
      expect(await ldap.module.catalogue.nameOf("group", id, ldap.lookUp)).toBe("sales");
      expect((await ldap.roster()).members("sales").users).toEqual(["john.doe@ipa.test"]);
    });

    test("members and groups agree in random directories, by either method", { timeout: 180_000 }, async () => {
      for (const [at, groups] of randomDirectories(3).entries()) {
        const top = `cn=random${at},${SUFFIX}`;
        const userDn = (index) => `uid=${USER_NAMES[index]},${top}`;
        const groupDn = (index) => `cn=${groups[index].name},${top}`;
        await ds.add(
          container(`random${at}`, SUFFIX),
          ...USER_NAMES.map((uid) => dsPerson(uid, top)),
          ...groups.map(({ name }) => dsGroup(name, top)),
        );
        for (const [index, each] of groups.entries()) {
          await ds.change(groupDn(index), "replace", "member", ...each.users.map(userDn), ...each.groups.map(groupDn));
        }
        for (const method of [{}, { ldap_member_method: "filter", ldap_member_attribute: "cn" }]) {
          const ldap = await openModule({ ...options, ldap_base: top, ldap_group_base: top, ...method });
          const found = await expectAgreement(
            ldap,
            USER_NAMES,
            groups.map(({ name }) => name),
          );
          expect(found).toEqual(USER_NAMES.map((_, user) => groupsByModel(groups, user).sort()));
        }
      }
    });
  },
  { root: true },
);
