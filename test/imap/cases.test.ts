// Faults that users of other ACL servers have reported.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startMailrights } from "../support/mailrights.js";
import { until } from "../support/processes.js";
import { openFolder } from "../support/service.js";

const M = "Shared Folders/m";

async function siteWith(options = {}, more = {}) {
  const users = ["alice", "bob", "al@a.test", "bo@b.test"];
  const server = await startMailrights({ users, options: { defaultacl: "", ...options }, ...more });
  onTestFinished(server.stop);
  const admin = await server.login("admin");
  await admin.ok("CREATE m");
  const run = async (...commands) => {
    for (const command of commands) await admin.ok(command);
  };
  return { server, admin, run };
}

test("groups: rights add up, need no user of the mailbox's name, and end at the next command", async () => {
  const { server, run } = await siteWith();
  const bob = await server.login("bob");
  await run("SETUSERGROUP bob group:sales", "SETUSERGROUP bob group:accounts");
  await run("SETACL m group:sales lrswi", "SETACL m group:accounts lrp");
  expect(await bob.rights(M)).toBe("lrswip");
  expect(await bob.ok('LIST "" *')).toEqual([`* LIST (\\HasNoChildren) "/" "${M}"`]);
  await bob.ok(`SELECT "${M}"`);
  await run("UNSETUSERGROUP bob group:sales", "UNSETUSERGROUP bob group:accounts");
  expect(await bob.rights(M)).toBe("");
});

test("identifiers: a group with a space keeps its name, and a user has one spelling", async () => {
  const { server, admin, run } = await siteWith();
  await run('SETACL m "group:Domain Users" lrs', "SETACL m Bob lr", "SETACL m bob +s");
  expect(await admin.ok("GETACL m")).toEqual(['* ACL m "group:Domain Users" lrs bob lrs']);
  await run('DELETEACL m "group:Domain Users"');
  expect((await admin.run("SETACL m bob b")).status).toMatch(/^BAD "b" is not a right/);
  expect(await admin.ok("GETACL m")).toEqual(["* ACL m bob lrs"]);
  expect(await (await server.login("bob")).rights(M)).toBe("lrs");
});

test("identifiers: the entry of a group that the directory has lost can be removed", async () => {
  const { server, admin, run } = await siteWith({ auth_mech: "unix" }, { unixGroups: ["old:x:3001:bob"] });
  await run("SETACL m group:old lr", "SETACL m -group:old w");
  writeFileSync(join(server.dir, "group"), "other:x:3002:\n");
  await until(async () => /^NO \[CANNOT\]/.test((await admin.run("SETACL m group:old lr")).status));
  await run("DELETEACL m group:old", "DELETEACL m -group:old");
  expect(await admin.ok("GETACL m")).toEqual(["* ACL m"]);
});

test("a new folder copies the ACL of a shared INBOX", async () => {
  const { server, run } = await siteWith();
  await run("CREATE user/alice");
  const alice = await server.login("alice");
  await alice.ok("SETACL INBOX bob lr");
  await alice.ok("CREATE Private");
  expect(await alice.ok("GETACL Private")).toEqual(["* ACL Private alice lrswipkxtecdan bob lr"]);
});

test.each([
  [false, /^NO \[CANNOT\] .*another domain/, ""],
  [true, /^OK/, "lrs"],
])("domains: with crossdomains %s, a grant to another domain gets %s", async (crossdomains, status, rights) => {
  const { server, run } = await siteWith({ virtdomains: "userid", defaultdomain: "c.test", crossdomains });
  await run("CREATE user/al@a.test", "SETACL user/al@a.test anyone lr");
  const [al, bo] = [await server.login("al@a.test"), await server.login("bo@b.test")];
  expect((await al.run("SETACL INBOX bo@b.test s")).status).toMatch(status);
  expect(await bo.rights("Other Users/al@a.test")).toBe(rights);
  expect(await bo.ok('LIST "" "Other*"')).toHaveLength(crossdomains ? 1 : 0);
  await al.ok("SETACL INBOX Ann l");
  expect((await al.ok("GETACL INBOX"))[0]).toMatch(/ ann@a\.test l$/);
});

test("one SETACL is one history row, and it outlasts SIGKILL", async () => {
  const { server, run } = await siteWith();
  await run("SETACL m bob lr", "SETACL m bob lr");
  await server.restart("SIGKILL");
  expect(await (await server.login("bob")).rights(M)).toBe("lr");
  const { store, close } = await openFolder(server);
  onTestFinished(close);
  const [last] = await store.changes({ limit: 1 });
  expect(last).toMatchObject({ revision: 2, actor: "admin", address: "127.0.0.1", via: "imap", action: "acl set" });
  expect(Date.now() - last.time).toBeGreaterThanOrEqual(0);
  expect(await store.edits(1, 2)).toEqual([{ kind: "mailbox", scope: "", key: "m", before: "", after: "bob\tlr" }]);
});

test("a name with a bare space and an empty identifier get BAD, and *% lists levels", async () => {
  const { server, run } = await siteWith();
  await run("CREATE m/n", "SETACL m/n bob l");
  const bob = await server.login("bob");
  await bob.ok("CREATE INBOX");
  for (const command of ["CREATE My Folder", 'SETACL INBOX "" lr', 'DELETEACL INBOX ""', 'LISTRIGHTS INBOX ""'])
    expect((await bob.run(command)).status, command).toMatch(/^BAD/);
  expect((await bob.run('LIST "" *%')).untagged).toContainEqual(
    expect.stringMatching(/Noselect.*"Shared Folders\/m"$/),
  );
});

test("without copy_inbox_acl, a new top-level folder is not shared as the INBOX is", async () => {
  const { server } = await siteWith({ copy_inbox_acl: false });
  const [alice, bob] = [await server.login("alice"), await server.login("bob")];
  for (const command of [
    "CREATE INBOX",
    "SETACL INBOX bob lr",
    "CREATE Private",
    "CREATE Open",
    "SETACL Open bob lr",
    "CREATE Open/Sub",
  ])
    await alice.ok(command);
  expect([await bob.rights("Other Users/alice/Private"), await bob.rights("Other Users/alice/Open/Sub")]).toEqual([
    "",
    "lr",
  ]);
});
