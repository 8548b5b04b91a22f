// The Active Directory sample, on Samba's domain controller.
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { BIN, makeSite } from "../../support/mailrights.js";
import { describeWith } from "../../support/needs.js";
import { freePort, launch, until } from "../../support/processes.js";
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

    /** Serves the sample inside Samba's namespace. `whoIs(principal)` logs in with a ticket from its KDC. */
    async function serveWithTickets(more) {
      const login = { sources: ["ldap"], keytab: samba.keytab };
      const http = { listen: `127.0.0.1:${await freePort()}` };
      const site = makeSite({
        options: { ...options, ldap_uri: "ldaps://127.0.0.1", login, http, ptscache_timeout: "100ms", ...more },
      });
      const ready = (output) => output().includes('"msg":"ready"');
      const env = { ...site.env, KRB5RCACHEDIR: site.dir };
      const server = await launch(join(samba.dir, "inside"), [process.execPath, BIN, "serve"], {
        dir: site.dir,
        env,
        ready,
      });
      onTestFinished(async () => {
        await server.kill();
        site.remove();
      });
      const cacheOf = (principal) => ({ env: { KRB5CCNAME: join(site.dir, `${principal}.cc`) } });
      return {
        async kinit(principal) {
          expect(await samba.inside(["kinit", principal], { ...cacheOf(principal), input: PASSWORD })).toMatchObject({
            status: 0,
          });
        },
        async whoIs(principal) {
          const url = `http://${http.listen.replace("127.0.0.1", "mail.corp.test")}/api/v1/authorized`;
          const { stdout } = await samba.inside(
            ["curl", "-s4", "--noproxy", "*", "--negotiate", "-u", ":", url],
            cacheOf(principal),
          );
          return JSON.parse(stdout);
        },
      };
    }

    test("a ticket for a UPN is that account's, whatever name it carries", async () => {
      const { kinit, whoIs } = await serveWithTickets({ admins: ["admin", ...options.admins] });
      for (const [principal, name] of [
        ["alice", "alice"],
        ["alice.archer", "alice"],
        ["admin", "mallory"],
        ["root", "root"],
      ]) {
        await kinit(principal);
        const self = await whoIs(principal);
        expect(self.name).toBe(name);
        expect(JSON.stringify(self).includes("MAILBOX_ADMIN")).toBe(name === "root");
      }
      await kinit("jm");
      expect((await whoIs("jm")).error.code).toBe("unauthenticated");
    });

    test.for([
      ["disabled", "userAccountControl", "514", {}],
      ["expired", "accountExpires", "130000000000000000", {}],
      [
        "filtered",
        "userAccountControl",
        "514",
        { ldap_filter: "(&(sAMAccountName=%u)(!(userAccountControl:1.2.840.113556.1.4.803:=2)))" },
      ],
    ])("an old ticket of an account that is %s is refused", async ([name, attribute, value, more]) => {
      await samba.add(account(name));
      const { kinit, whoIs } = await serveWithTickets(more);
      await kinit(name);
      expect((await whoIs(name)).name).toBe(name);
      await samba.change(dnOf(name), "replace", attribute, value);
      await until(async () => (await whoIs(name)).error?.code === "unauthenticated");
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
