// Reports on a directory: odd entries, the number of searches, callers who go, and the picker.
import { expect, onTestFinished, test, vi } from "vitest";
import { Connection } from "../../../mechs/pts/ldap/connection.js";
import { purgeIdentifier } from "../../../src/service/directory/index.js";
import { describeWith } from "../../support/needs.js";
import { until } from "../../support/processes.js";
import { SYSTEM } from "../../support/service.js";
import { group, groupDn, PEOPLE, person, SLAPD, userDn, withMemberOf } from "../../support/slapd.js";
import { startLdapSite } from "./ldap-site.js";

const TWO = person("one", { dn: `cn=two names,${PEOPLE}`, cn: "two names", uid: ["one", "two"] });
const ODD = [person("bob"), TWO, group("temps", [userDn("bob"), TWO.dn])];
const mailboxes = { News: { anyone: "lrs", "-group:temps": "r" }, Plans: { "group:temps": "lr" } };

const USERS = Array.from({ length: 300 }, (_, index) => `user${index}`);
const TEAMS = Array.from({ length: 30 }, (_, index) => `team${index}`);
const COMPANY = [
  ...USERS.map((uid) => person(uid)),
  ...TEAMS.map((cn, team) =>
    group(cn, USERS.filter((_, index) => index % 30 === team || index % 7 === team).map(userDn)),
  ),
  ...[0, 1, 2].map((at) => group(`unit${at}`, TEAMS.filter((_, index) => index % 3 === at).map(groupDn))),
  group(
    "all",
    [0, 1, 2].map((at) => groupDn(`unit${at}`)),
  ),
];

describeWith("reports on a directory", SLAPD, () => {
  test.for([
    ["read whole", ""],
    ["behind a size limit", "sizelimit 2"],
  ])("an odd entry shuts out that person alone, in a directory that is %s", async ([, settings]) => {
    const site = await startLdapSite(ODD, { mailboxes, settings });
    const { holders, gaps } = (await site.admin.get("/api/v1/who", { mailbox: "Plans" })).body;
    expect(holders.map(({ identifier }) => identifier)).toEqual(["admin", "bob"]);
    expect(gaps).toEqual([{ kind: "directory", message: expect.stringContaining("2 values of uid") }]);
    expect(await site.findings()).toContainEqual(
      expect.objectContaining({ kind: "odd-entry", identifier: "group:temps" }),
    );
    expect((await site.admin.get("/api/v1/groups/show", { group: "temps" })).body.users).toEqual(["bob"]);
    expect(await site.pushed("News", "none")).toMatchObject({ "-bob": "r", "-one": "r", "-two": "r" });
    expect(await site.pushed("Plans", "none")).toEqual({ admin: "la", bob: "lr" });
    expect(await site.rights("one", "News")).toBe("");
    await expect(site.login("two")).rejects.toMatchObject({ code: "unauthenticated" });
  });

  test("two groups of one name cannot be granted, and a negative entry binds both, on a server too", async () => {
    const second = group("temps", [userDn("eve")], { dn: `cn=temps,${groupDn("temps")}` });
    const site = await startLdapSite([...ODD, person("eve"), second], { mailboxes });
    expect([await site.rights("eve", "News"), await site.rights("eve", "Plans")]).toEqual(["ls", ""]);
    expect(await site.pushed("News", "trusted")).toMatchObject({ "-bob": "r", "-eve": "r" });
    expect(await site.pushed("Plans", "trusted")).toEqual({ admin: "la" });
    expect((await site.cli("acl", "set", "News", "group:temps", "w")).stderr).toMatch(
      /cannot be granted.*have this name/,
    );
  });

  test("a leaver loses anyone's rights on a server too", async () => {
    const site = await startLdapSite(ODD, { mailboxes: { ...mailboxes, Closed: {}, "user/bob": { bob: "lr" } } });
    await purgeIdentifier(site.service, SYSTEM, "bob", { keepMailboxes: true });
    expect(await site.pushed("News", "trusted")).toMatchObject({ "-bob": "lrs" });
    expect(await site.pushed("user/bob", "trusted")).toMatchObject({ "-bob": expect.stringMatching(/^lrswipkxtean/) });
    expect(await site.pushed("Closed", "trusted")).toEqual({ admin: "la" });
  });

  test.for(["filter", "attribute"])(
    "a report costs a few searches, and a login two a level (method %s)",
    async (ldap_member_method) => {
      const inboxes = Object.fromEntries(USERS.map((user) => [`user/${user}`, { [user]: "lr" }]));
      const site = await startLdapSite(withMemberOf(COMPANY), {
        mailboxes: { ...inboxes, All: { "group:all": "lr" }, New: {} },
        options: { ldap_member_method },
      });
      const cost = async (work) => {
        await site.edit();
        const before = site.searches();
        await work();
        return site.searches() - before;
      };
      expect(await cost(() => site.login("user8"))).toBeLessThanOrEqual(2 + 2 * 3);
      const who = async () =>
        expect((await site.admin.get("/api/v1/who", { mailbox: "All" })).body.holders).toHaveLength(301);
      expect(await cost(who)).toBeLessThan(20);
      const dryRun = async () =>
        expect(
          JSON.parse((await site.cli("acl", "set", "New", "group:all", "lr", "--dry-run", "--json")).stdout).preview
            .changes,
        ).toHaveLength(300);
      expect(await cost(dryRun)).toBeLessThan(20);
      expect(await cost(async () => expect(await site.findings()).toEqual([]))).toBeLessThan(USERS.length);
    },
  );

  test("a report that waits for the directory holds no login up, and stops when its caller hangs up", async () => {
    const site = await startLdapSite(COMPANY, {
      mailboxes: { All: { "group:all": "lr" } },
      options: { ldap_pool_size: 1 },
    });
    const send = Connection.prototype.search;
    let reading;
    // A real server cannot be made to stall on one search alone.
    const spy = vi.spyOn(Connection.prototype, "search").mockImplementation(function (request) {
      if (!request.controls?.length) return send.call(this, request);
      reading = this;
      return until(() => this.closed).then(() => send.call(this, request));
    });
    onTestFinished(() => spy.mockRestore());
    const caller = new AbortController();
    const asked = site.admin
      .get("/api/v1/who", { mailbox: "All" }, { signal: caller.signal })
      .catch((error) => error.name);
    await until(() => reading);
    expect((await site.login("user1")).name).toBe("user1");
    expect(reading.closed).toBe(false);
    caller.abort();
    expect(await asked).toBe("AbortError");
    await until(() => reading.closed);
  });

  test("the picker and the command line's hints make one bounded search", async () => {
    const site = await startLdapSite([...COMPANY, person("tea")], { mailboxes: { All: {} } });
    const search = async (text, as = site.admin) => (await as.get("/api/v1/identifiers", { search: text })).body;
    await search("x");
    const before = site.slapd.log().length;
    expect((await search("user")).identifiers).toHaveLength(20);
    expect(
      site.slapd
        .log()
        .slice(before)
        .match(/ SRCH base=.*user\*/g),
    ).toHaveLength(1);
    expect((await search("Unit")).identifiers).toEqual(["group:unit0", "group:unit1", "group:unit2"]);
    expect((await search("group:team29")).identifiers).toEqual(["group:team29"]);
    for (const text of ["*", "u*)(uid=*", "\\"]) expect((await search(text)).identifiers).toEqual([]);
    expect((await search("user", site.http("tea"))).error.code).toBe("denied");
    expect((await site.cli("acl", "set", "All", "group:unti1", "l")).stderr).toContain('Did you mean "group:unit1"?');
    expect((await site.cli("identifier", "search", "user299")).stdout).toBe("user299\n");
  });

  test("a domain's admin finds nobody of another domain", async () => {
    const people = ["boss@a.test", "ann@a.test", "anna@b.test"].map((uid) => person(uid));
    const site = await startLdapSite(people, { options: { virtdomains: "userid", admins: ["admin", "boss@a.test"] } });
    const search = async (text) =>
      (await site.http("boss@a.test").get("/api/v1/identifiers", { search: text })).body.identifiers;
    expect([await search("an"), await search("an@b.test")]).toEqual([["ann@a.test"], []]);
  });

  test("config check gives the mend, and exits 1", async () => {
    const site = await startLdapSite(ODD, { options: { ldap_start_tls: true, ldap_ca_file: undefined } });
    expect(await site.cli("config", "check")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("Set ldap_ca_file"),
    });
  });
});
