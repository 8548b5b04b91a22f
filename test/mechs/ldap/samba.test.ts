// The Active Directory sample, on Samba's domain controller.
import { afterAll, beforeAll, expect, test } from "vitest";
import { describeWith } from "../../support/needs.js";
import { account, adGroup, DOMAIN, dnOf, PASSWORD, SAMBA, startSamba } from "../../support/samba.js";
import { expectAgreement, groupsByModel, randomDirectories, USER_NAMES } from "./agreement.js";
import { openLogin, openModule, sample } from "./open.js";

describeWith(
  "the Active Directory sample on Samba",
  SAMBA,
  () => {
    let samba;
    let options;
    beforeAll(async () => {
      samba = await startSamba();
      options = { ...sample("active-directory"), ...samba.options };
      await samba.add(
        account("alice", { userPrincipalName: "alice.archer@corp.test", mail: "aa@mail.test" }),
        account("mallory", { userPrincipalName: "admin@corp.test" }),
        account("jmüller", { userPrincipalName: "jm@corp.test" }),
        account("root"),
        adGroup("Mail Admins", [dnOf("root")]),
        adGroup("sales", [dnOf("alice"), dnOf("jmüller")], { dn: dnOf("Sales (EMEA)") }),
        adGroup("staff", [dnOf("Domain Users")]),
      );
    }, 240_000);
    afterAll(() => samba?.stop());

    test.for(["ALICE", "alice.archer@corp.test", "alice@corp.test", "CORP\\alice", "corp.test\\alice", "aa@mail.test"])(
      "%s is alice, to a login and to a look-up",
      async (name) => {
        expect(await (await openLogin(options))(name, PASSWORD)).toMatchObject({ user: "alice" });
        expect(await (await openModule(options)).user(name.toLowerCase())).toEqual({
          name: "alice",
          groups: ["domain users", "sales", "staff", "users"],
          through: new Map([
            ["staff", "domain users"],
            ["users", "domain users"],
          ]),
        });
      },
    );

    test.for(["OTHER\\alice", "alice@other.test", "alice.archer", "sales", "CORP\\aa@mail.test"])(
      "%s is nobody",
      async (name) => expect(await (await openLogin(options))(name, PASSWORD)).toBe("unknown"),
    );

    test("a UPN in the default domain is found without its domain", async () => {
      const ldap = await openModule({ ...options, virtdomains: "userid", defaultdomain: "corp.test" });
      expect((await ldap.user("alice.archer")).name).toBe("alice");
    });

    test("an account whose name no ACL can hold is refused, and a list says so", async () => {
      expect(await (await openLogin(options))("jm@corp.test", PASSWORD)).toBe("wrong");
      const ldap = await openModule(options);
      const expected = { users: ["alice"], faults: [expect.stringMatching(/sAMAccountName of CN=jmüller/)] };
      expect((await ldap.roster()).members("sales")).toMatchObject(expected);
      expect(await ldap.members("sales")).toMatchObject(expected);
    });

    test("an entry is found by its objectGUID", async () => {
      const ldap = await openModule(options);
      const { catalogue } = ldap.module;
      expect(await catalogue.nameOf("user", (await ldap.record("alice")).id, ldap.lookUp)).toBe("alice");
      expect(await catalogue.nameOf("group", (await ldap.groupRecord("sales")).id, ldap.lookUp)).toBe("sales");
      expect(await catalogue.nameOf("user", `objectGUID:${"00".repeat(16)}`, ldap.lookUp)).toBeUndefined();
    });

    test("the check has nothing to say of the sample, and the mend for each first-day error", async () => {
      const check = async (more) => {
        const ldap = await openModule({ ...options, ...more });
        return (await ldap.module.catalogue.check(ldap.lookUp)).join("\n");
      };
      expect(await check()).toBe("");
      expect(await check({ ldap_uri: samba.uri })).toMatch(/only over TLS: write ldaps:\/\/ in ldap_uri/);
      expect(await check({ ldap_ca_file: undefined })).toMatch(/Set ldap_ca_file/);
      expect(await check({ ldap_group_base: `CN=Builtin,${DOMAIN}` })).toMatch(
        /in groups outside .* Set ldap_group_base/,
      );
    });

    test("members and groups agree in random directories, by either method", { timeout: 180_000 }, async () => {
      const top = `OU=random,${DOMAIN}`;
      const directories = randomDirectories(3);
      const userDn = (index) => dnOf(USER_NAMES[index], top);
      const groupDn = (index) => dnOf(directories[0][index].name, top);
      await samba.add(
        { dn: top, objectClass: "organizationalUnit" },
        ...USER_NAMES.map((name, index) => account(name, { dn: userDn(index) })),
        ...directories[0].map(({ name }, index) => adGroup(name, [], { dn: groupDn(index) })),
      );
      const site = { ...options, ldap_base: top, ldap_group_base: top, ldap_primary_group: false };
      for (const groups of directories) {
        for (const [index, each] of groups.entries()) {
          await samba.change(
            groupDn(index),
            "replace",
            "member",
            ...each.users.map(userDn),
            ...each.groups.map(groupDn),
          );
        }
        for (const method of [{}, { ldap_member_method: "attribute", ldap_member_attribute: "memberOf" }]) {
          const found = await expectAgreement(
            await openModule({ ...site, ...method }),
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
