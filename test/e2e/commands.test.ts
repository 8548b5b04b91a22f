import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ImapClient } from "../support/imap-client.js";
import { BIN, makeSite, serve, startMailrights } from "../support/mailrights.js";
import { freePort, makeFolder, removeFolder, run } from "../support/processes.js";

test("init, serve, user and SIGTERM, as a new admin meets them", async () => {
  const dir = makeFolder();
  onTestFinished(() => removeFolder(dir));
  const config = join(dir, "mailrights.toml");
  const cli = (args, input) => run(process.execPath, [BIN, ...args], { cwd: dir, input });
  expect(await cli(["serve"])).toMatchObject({ status: 2, stderr: expect.stringContaining('Run "mailrights init"') });
  const [, password] = /password: (\S+)/.exec((await cli(["init"])).stdout);
  expect(await cli(["init"])).toMatchObject({ status: 3, stderr: expect.stringContaining("already exists") });
  expect((await cli(["config", "check"])).status).toBe(0);

  const port = await freePort();
  writeFileSync(config, readFileSync(config, "utf8").replace(":1143", `:${port}`).replace(":8143", ":0"));
  const server = await serve({ dir, env: { MAILRIGHTS_CONFIG: config } });
  onTestFinished(() => server.kill());
  const admin = await ImapClient.open(port);
  await admin.ok(`LOGIN admin ${password}`);
  await admin.ok("CREATE Team");
  expect(await admin.ok("GETACL Team")).toEqual(["* ACL Team"]);

  const logsIn = async (secret) => {
    const client = await ImapClient.open(port);
    const { status } = await client.run(`LOGIN bob ${secret}`);
    client.close();
    return status.startsWith("OK");
  };
  const added = JSON.parse((await cli(["user", "add", "Bob", "--json"])).stdout);
  expect(added.user).toBe("bob");
  expect(await logsIn(added.password)).toBe(true);
  await cli(["user", "passwd", "bob", "--password-stdin"], "new-secret\r\n");
  expect([await logsIn(added.password), await logsIn("new-secret")]).toEqual([false, true]);
  await cli(["user", "remove", "bob"]);
  expect(await logsIn("new-secret")).toBe(false);
  expect((await cli(["user", "add", "anyone"])).status).toBe(2);
  expect(await cli(["serve"])).toMatchObject({
    status: 3,
    stderr: expect.stringContaining("another program is listening"),
  });

  const files = readdirSync(dir, { recursive: true }).filter((file) => file !== "output.log");
  expect(files).toContain("data/mailrights.db");
  expect(files.filter((file) => statSync(join(dir, file)).mode & 0o077)).toEqual([]);

  expect(await server.kill("SIGTERM")).toBe(0);
  expect(await admin.line()).toBe("* BYE Server shutting down");
  for (const secret of [password, added.password, "new-secret"]) expect(server.output()).not.toContain(secret);
});

test.each([
  [{ admins: ["a*b"] }, 'admins: "a*b" is not a user or a group'],
  [{ admins: ["anyone"] }, 'admins: "anyone" is not a user or a group'],
  [{ virtdomains: "userid", defaultdomain: "a.test", admins: ["boss@a.test"] }, "would reach the whole site"],
  [{ defaultacl: "group: lr" }, 'defaultacl: "group:" is not an identifier'],
  [{ userprefix: "Shared Folders" }, "must differ"],
  [{ unixhierarchysep: false, userprefix: "a.b" }, "separator"],
  [{ imap: { tls_listen: "127.0.0.1:0" } }, "needs a [tls] table"],
  [{ login: { passwd_file: "missing" } }, "there is no such file"],
])("config check refuses %j", async (options, message) => {
  const site = makeSite({ options });
  onTestFinished(site.remove);
  expect(await site.cli("config", "check")).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
});

test("a site with domains does not open without virtdomains", async () => {
  const server = await startMailrights({ options: { virtdomains: "userid" } });
  onTestFinished(server.stop);
  await (await server.login("admin")).ok("CREATE user/eve@b.test");
  writeFileSync(server.config, readFileSync(server.config, "utf8").replace('"userid"', '"off"'));
  expect((await server.cli("config", "check")).stderr).toMatch(
    /virtdomains: the site has mailboxes in the domain b\.test/,
  );
});
