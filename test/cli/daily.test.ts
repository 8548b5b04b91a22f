import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { example, transcript } from "../support/docs.js";
import { makeSite, startMailrights } from "../support/mailrights.js";

const json = async (site, ...args) => JSON.parse((await site.cli(...args, "--json")).stdout);

test("the manual's tour prints what it shows", async () => {
  const site = makeSite({ options: { defaultacl: "" } });
  onTestFinished(site.remove);
  for (const { command, output } of transcript(example("command-line.md", "tour"))) {
    expect(await site.cli(...command.split(" ").slice(1)), command).toMatchObject({ stdout: output, stderr: "" });
  }
}, 180_000);

describe("beside a running server", () => {
  let site;
  beforeAll(async () => {
    site = await startMailrights({ users: ["alice", "bob"], options: { altnamespace: false, defaultacl: "" } });
    await site.cli("mailbox", "create", "m");
  });
  afterAll(() => site.stop());

  test("an open connection sees each change by the time the command exits", async () => {
    const bob = await site.login("bob");
    await site.cli("acl", "set", "m", "group:Domain Users", "read");
    await site.cli("group", "add", "Domain Users", "bob");
    expect(await bob.rights("m")).toBe("lrs");
    const { revision } = await json(site, "identifier", "rename", "bob", "rob");
    expect(await bob.rights("m")).toBe("");
    await site.cli("revert", String(revision));
    expect(await bob.rights("m")).toBe("lrs");
    expect(await site.cli("check", "bob", "m", "lookup,read")).toMatchObject({ status: 0, stdout: "allowed\n" });
    expect(await json(site, "check", "bob", "m", "lrw")).toEqual({ allowed: false, missing: "w" });
    expect((await json(site, "group", "show", "Domain Users")).grants).toEqual([
      { mailbox: "m", identifier: "group:Domain Users", rights: "lrs" },
    ]);
    expect((await json(site, "access", "bob", "--right", "read")).mailboxes).toMatchObject([{ mailbox: "m" }]);
  });

  test("one SETACL is one row of the history", async () => {
    const alice = await site.login("alice");
    await alice.ok("CREATE INBOX");
    const start = new Date().toISOString();
    await alice.ok("SETACL INBOX bob lr");
    const own = { identifier: "alice", rights: "lrswipkxtecdan" };
    const { changes } = await json(site, "history", "--mailbox", "user/alice", "--identifier", "bob");
    expect(changes).toMatchObject([
      {
        actor: "alice",
        address: "127.0.0.1",
        via: "imap",
        items: [{ mailbox: "user/alice", before: [own], after: [own, { identifier: "bob", rights: "lr" }] }],
      },
    ]);
    expect(changes[0].time >= start).toBe(true);

    await alice.ok("CREATE INBOX/Private");
    expect(await site.cli("lint")).toMatchObject({
      status: 1,
      stdout: expect.stringContaining("copied-inbox-acl: bob in user/alice/Private"),
    });
    expect(await site.cli("lint", "--ignore", "copied-inbox-acl")).toMatchObject({ status: 0 });
  });

  test("words that start with a dash are identifiers and rights, and -c is still the config", async () => {
    await site.cli("mailbox", "create", "dashes");
    const set = await site.cli(
      "acl",
      "set",
      "dashes",
      "-carol",
      "w",
      "-hans",
      "r",
      "bob",
      "lrc",
      "bob",
      "-c",
      "-c",
      site.config,
    );
    expect(set.stderr).toBe("");
    await site.cli("-c", site.config, "acl", "remove", "dashes", "-hans");
    expect((await site.cli("acl", "remove", "dashes", "bob", "-dry-run")).status).toBe(2);
    expect((await site.cli("acl", "remove", "dashes", "bob", "-r")).status).toBe(2);
    expect((await json(site, "acl", "get", "dashes")).acls[0].entries).toEqual([
      { identifier: "-carol", rights: "w" },
      { identifier: "bob", rights: "lr" },
    ]);
  });

  test("columns line up under wide characters, and a pipe gets no colour", async () => {
    await site.cli("mailbox", "create", "経理/ab");
    expect((await site.cli("mailbox", "list", "経理", "--recursive")).stdout).toBe(
      "MAILBOX  OWNER  ENTRIES\n経理     -      0\n経理/ab  -      0\n",
    );
  });

  test.each([
    ["check bob nowhere read", 1, 'no mailbox "nowhere"'],
    ["check bob m reads", 2, 'Did you mean "read"?'],
    ["check bob m read --ip 10.1", 2, "not an IP address"],
    ["acl set m bob lr alice", 2, 'No rights follow "alice"'],
    ["acl get user.alice", 3, "Names are written with /"],
    ["acl set x* bob lr", 3, 'No mailbox matches "x*"'],
    ["mailbox create m", 3, "already exists"],
    ["group show nobody", 1, "mailrights group list"],
    ["history --since yesterday", 2, "such as 2h or 7d"],
    ["revert last", 2, "whole number"],
    ["revert 9999", 3, "no change 9999"],
  ])("%s exits %i and says %s", async (command, status, text) => {
    const result = await site.cli(...command.split(" "));
    expect([result.status, result.stdout + result.stderr]).toEqual([status, expect.stringContaining(text)]);
  });
});

test("group flush reaches a running server's cache", async () => {
  const people = (groups) => JSON.stringify({ admin: { groups: ["staff"] }, bob: { groups } });
  const pts_module = fileURLToPath(new URL("../../contrib/pts-module/people.mjs", import.meta.url));
  const site = await startMailrights({
    users: ["bob"],
    options: {
      altnamespace: false,
      defaultacl: "",
      auth_mech: "pts",
      pts_module,
      ptscache_timeout: "1h",
      pts: { options: { file: "people.json" } },
    },
    files: { "people.json": people(["staff"]) },
  });
  onTestFinished(() => site.stop());
  await site.cli("mailbox", "create", "m");
  await site.cli("acl", "set", "m", "group:staff", "lr");
  const bob = await site.login("bob");
  writeFileSync(join(site.dir, "people.json"), people([]));
  await site.cli("group", "flush", "admin");
  expect(await bob.rights("m")).toBe("lr");
  await site.cli("group", "flush", "bob");
  expect(await bob.rights("m")).toBe("");
  writeFileSync(join(site.dir, "people.json"), people(["staff"]));
  await site.cli("group", "flush");
  expect(await bob.rights("m")).toBe("lr");
});
