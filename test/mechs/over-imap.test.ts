import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { AFS_PACKAGES, startAfs } from "../support/afs.js";
import { startMailrights } from "../support/mailrights.js";
import { describeWith } from "../support/needs.js";
import { until } from "../support/processes.js";
import { startGroupService } from "./sites.js";

const WIKI = "Shared Folders/Wiki";

/** A site whose Wiki anyone may see, with further entries such as "group:staff r". */
async function siteWith(description, entries) {
  const site = await startMailrights({ users: ["alice", "bob"], ...description });
  onTestFinished(() => site.stop());
  const admin = await site.login("admin");
  await admin.ok("CREATE Wiki");
  for (const entry of ["anyone l", ...entries]) await admin.ok(`SETACL Wiki ${entry}`);
  return { site, admin };
}

const statusOf = async (client, command) => (await client.run(command)).status;

const lists = () => ({
  alice: ["group:staff"],
  bob: ["group:staff", "group:barred"],
  "group:staff": ["alice", "bob"],
  "group:barred": ["bob"],
});

test("http: an outage is unavailable, and never lifts a negative entry", async () => {
  const service = await startGroupService(lists());
  const options = { ...service.options, ptscache_timeout: "200ms", pts: { stale_for: "500ms" } };
  const { site } = await siteWith({ options }, ["anyone lr", "-group:barred r"]);
  const bob = await site.login("bob");
  expect(await bob.rights(WIKI)).toBe("l");

  const answers = new Set();
  const keepAsking = (wanted) =>
    until(async () => {
      const answer = await bob.rights(WIKI).catch(({ message }) => /NO \[\w+\]/.exec(message)?.[0] ?? message);
      answers.add(answer);
      return answer === wanted;
    });
  service.respond = (_, response) => response.writeHead(503).end();
  await keepAsking("NO [UNAVAILABLE]");
  service.respond = undefined;
  await keepAsking("l");
  expect([...answers].sort()).toEqual(["NO [UNAVAILABLE]", "l"]);
});

test("http: groups are read here, and changed elsewhere", async () => {
  const service = await startGroupService(lists());
  const { admin } = await siteWith({ options: service.options }, []);
  expect(await admin.ok("GETUSERGROUP bob")).toEqual(["* USERGROUP bob (group:barred group:staff)"]);
  expect(await admin.ok("GETUSERGROUP group:staff")).toEqual(["* USERGROUP group:staff (alice bob)"]);
  expect(await statusOf(admin, "SETUSERGROUP alice group:barred")).toMatch(/^NO .*managed in the service at http:/);
  expect(await statusOf(admin, "SETACL Wiki group:missing l")).toMatch(/^NO /);
});

test("http: 1,000 simultaneous first logins make one query, and delay nobody else", async () => {
  const service = await startGroupService(lists());
  const { site, admin } = await siteWith({ options: service.options }, ["group:staff r"]);
  const clients = [];
  for (let i = 0; i < 1000; i++) clients.push(await site.connect());

  const held = [];
  service.respond = (_, response) => held.push(response);
  const logins = clients.map((client) => client.ok("LOGIN alice pw"));
  await until(() => held.length > 0);
  expect(await admin.rights("Wiki")).toContain("a");
  service.respond = undefined;
  for (const response of held) response.end(JSON.stringify({ alice: ["group:staff"] }));
  await Promise.all(logins);
  expect(new Set(await Promise.all(clients.map((client) => client.rights(WIKI))))).toEqual(new Set(["lr"]));
  expect(service.requests.filter(({ url }) => url === "/pts/alice")).toHaveLength(1);
});

test("unix: an open connection follows the group file, and is never let in while it is rewritten", async () => {
  const description = { options: { auth_mech: "unix" }, unixGroups: ["barred:x:1:bob"] };
  const { site, admin } = await siteWith(description, ["anyone lr", "-group:barred r"]);
  const bob = await site.login("bob");
  const group = join(site.dir, "group");
  expect(await admin.ok("GETUSERGROUP group:barred")).toEqual(["* USERGROUP group:barred (bob)"]);
  expect(await statusOf(admin, "SETUSERGROUP alice group:barred")).toContain(`managed in ${group}`);

  writeFileSync(group, "");
  const answers = new Set();
  await until(async () => [...answers.add(await bob.rights(WIKI).catch(String))].some((answer) => answer !== "l"));
  expect([...answers].filter((answer) => answer !== "l")).toEqual([expect.stringContaining("NO [UNAVAILABLE]")]);

  writeFileSync(group, "barred:x:1:alice\n");
  await until(async () => (await bob.rights(WIKI)) === "lr");
});

test("krb5: identifiers take the dotted form, and there are no groups", async () => {
  const options = { auth_mech: "krb5", krb5: { instance_separator: "." } };
  const { admin } = await siteWith({ options }, ["alice/admin@EXAMPLE.COM r", "alice.admin@EXAMPLE.COM +s"]);
  expect((await admin.ok("GETACL Wiki"))[0]).toContain(" alice.admin rs");
  expect(await admin.ok("GETUSERGROUP alice")).toEqual(["* USERGROUP alice ()"]);
  expect(await statusOf(admin, "SETACL Wiki group:staff r")).toMatch(/^NO .*has no user or group "group:staff"/);
  expect(await statusOf(admin, "SETUSERGROUP alice group:staff")).toMatch(/^NO .*Kerberos, which has no groups/);
});

describeWith(
  "afskrb",
  AFS_PACKAGES,
  () => {
    test("a bare group name is stored as group:NAME", async () => {
      const afs = await startAfs();
      onTestFinished(() => afs.stop());
      await afs.pts("createuser", "-name", "alice", "bob");
      await afs.pts("creategroup", "-name", "staff", "-owner", "system:administrators");
      await afs.pts("creategroup", "-name", "alice:foes", "-owner", "alice");
      await afs.pts("adduser", "-user", "alice", "bob", "-group", "staff");
      await afs.pts("adduser", "-user", "bob", "-group", "alice:foes");

      const options = { auth_mech: "pts", pts_module: "afskrb", pts: { afskrb: { command: afs.command } } };
      const { site, admin } = await siteWith({ options }, ["staff rs", "-alice:foes s", "alice@EXAMPLE.COM w"]);
      const entries = (await admin.ok("GETACL Wiki"))[0]
        .split(" ")
        .slice(3)
        .filter((_, i) => i % 2 === 0);
      expect(entries.sort()).toEqual(["-group:alice:foes", "alice", "anyone", "group:staff"]);
      expect(await (await site.login("alice")).rights(WIKI)).toBe("lrsw");
      const bob = await site.login("bob");
      expect(await bob.rights(WIKI)).toBe("lr");
      expect(await statusOf(admin, "SETACL Wiki -stafff r")).toMatch(/^NO /);
      await admin.ok("DELETEACL Wiki staff");
      expect(await bob.rights(WIKI)).toBe("l");
    });
  },
  { root: true },
);
