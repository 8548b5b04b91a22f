// The built server and command line, on a directory.
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { startMailrights } from "../../support/mailrights.js";
import { describeWith } from "../../support/needs.js";
import { until } from "../../support/processes.js";
import { group, groupDn, person, READER, SLAPD, startSlapd, userDn, withMemberOf } from "../../support/slapd.js";

const ENTRIES = withMemberOf([
  ...["admin", "alice"].map((uid) => person(uid)),
  person("bob", { uid: ["bob", "robert"] }),
  group("Sales", [userDn("alice"), userDn("bob")]),
  group("Domain Users", [groupDn("Sales")]),
  group("contractors", [userDn("bob")]),
]);

/** A server with the mailbox Deals, which has the given entries. */
async function startSite(entries, more = {}) {
  const slapd = await startSlapd(ENTRIES);
  onTestFinished(() => slapd.stop());
  const options = { auth_mech: "pts", pts_module: "ldap", defaultacl: "", login: { sources: ["ldap"] } };
  const site = await startMailrights({ options: { ...options, ...slapd.options, ...more } });
  onTestFinished(() => site.stop());
  // A short ldap_timeout may pass on a busy machine.
  const admin = await until(() => site.login("admin"));
  await until(() => admin.ok("CREATE Deals"));
  for (const entry of entries) await until(() => admin.ok(`SETACL Deals ${entry}`));
  return { slapd, site, admin };
}

const DEALS = "Shared Folders/Deals";

describeWith("mailrights on LDAP", SLAPD, () => {
  test("people log in by a bind, and have their groups' rights", async () => {
    const { site, admin } = await startSite(['"group:Domain Users" lr', "group:sales s", "-bob r"]);
    expect(await (await site.login("alice")).rights(DEALS)).toBe("lrs");
    for (const name of ["bob", "BOB", "robert"]) expect(await (await site.login(name)).rights(DEALS)).toBe("ls");
    for (const password of ['""', "wrong"]) {
      expect((await (await site.connect()).run(`LOGIN alice ${password}`)).status).toMatch(
        /^NO \[AUTHENTICATIONFAILED/,
      );
    }
    for (const name of ["group:nothing", "nobody"]) {
      expect((await admin.run(`SETACL Deals ${name} l`)).status).toMatch(/^NO (?!\[UNAVAILABLE)/);
    }
  });

  test("an entry for a second name is the user's entry", async () => {
    const { site } = await startSite(["anyone lr", "-robert r"]);
    expect(await (await site.login("bob")).rights(DEALS)).toBe("l");
  });

  test("GETUSERGROUP answers, and SETUSERGROUP says where groups are managed", async () => {
    const { admin } = await startSite([]);
    expect(await admin.ok("GETUSERGROUP bob")).toEqual(["* USERGROUP bob (group:contractors group:sales)"]);
    expect(await admin.ok("GETUSERGROUP group:sales")).toEqual(["* USERGROUP group:sales (alice bob)"]);
    expect((await admin.run("SETUSERGROUP alice group:contractors")).status).toMatch(/^NO .*the LDAP directory/);
  });

  test("config check --user shows the filter, the DN and the groups, and not the password", async () => {
    const { site } = await startSite([]);
    const { status, stdout, stderr } = await site.cli("config", "check", "--user", "alice");
    expect(status).toBe(0);
    for (const step of ["(uid=alice)", userDn("alice"), "In group domain users", "through sales"]) {
      expect(stdout).toContain(step);
    }
    expect(stdout + stderr).not.toMatch(/\bpw\b/);
  });

  test("someone who leaves a group loses its rights after the cache's time, on the same connection", async () => {
    const { slapd, site } = await startSite(["group:sales lrs"], { ptscache_timeout: "1s" });
    const bob = await site.login("bob");
    expect(await bob.rights(DEALS)).toBe("lrs");
    await slapd.change(groupDn("Sales"), "delete", "member", userDn("bob"));
    await sleep(1100);
    expect(await bob.rights(DEALS)).toBe("");
  });

  test("the server starts while the directory is down, and logins are unavailable until it is back", async () => {
    const { slapd, site } = await startSite([]);
    await slapd.halt();
    await site.restart();
    expect((await (await site.connect()).run("LOGIN alice pw")).status).toMatch(/^NO \[UNAVAILABLE\]/);
    await slapd.start();
    await until(() => site.login("alice"));
  });

  test.each([
    ["attribute", false],
    ["filter", true],
  ])(
    "a barred user is never let in while slapd stops, freezes and restarts (method %s, StartTLS %s)",
    { timeout: 180_000 },
    async (ldap_member_method, ldap_start_tls) => {
      const brief = { ptscache_timeout: "100ms", pts: { stale_for: "300ms" }, ldap_timeout: "1s" };
      const options = { ...brief, ldap_member_method, ldap_start_tls };
      const { slapd, site } = await startSite(["anyone lrs", "-group:contractors rs"], options);
      const bob = await until(() => site.login("bob"));

      const answers = [];
      let asking = true;
      const asked = (async () => {
        for (; asking; await sleep(5)) {
          const unavailable = (error) => (error.message.includes("NO [UNAVAILABLE]") ? "unavailable" : error.message);
          answers.push(await bob.rights(DEALS).catch(unavailable));
        }
      })();
      onTestFinished(() => {
        asking = false;
      });
      const sees = (answer) => {
        const from = answers.length;
        return until(() => answers.includes(answer, from), { what: `the answer "${answer}"` });
      };
      const killFrozen = () => slapd.halt("SIGKILL").then(slapd.start);
      const outages = [
        [slapd.halt, slapd.start],
        [slapd.freeze, slapd.thaw],
        [slapd.freeze, killFrozen],
      ];

      await sees("l");
      for (const [begin, end] of outages) {
        await begin();
        await sees("unavailable");
        await end();
        await sees("l");
      }
      // A restart so quick that the last answer may serve throughout.
      await slapd.halt("SIGKILL");
      await slapd.start();
      await until(() => slapd.log().includes("(uid=bob)"));
      await sees("l");
      asking = false;
      await asked;

      expect(new Set(answers)).toEqual(new Set(["l", "unavailable"]));
      const binds = [...slapd.log().matchAll(/BIND dn="(.*)" mech=SIMPLE .* ssf=(\d+)/g)];
      expect(new Set(binds.map(([, dn, ssf]) => `${dn} ${ssf > 0}`))).toEqual(new Set([`${READER} ${ldap_start_tls}`]));
    },
  );
});
