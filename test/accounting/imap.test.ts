// Accounting through a running server, with the examples of docs/accounting.md.
import { join } from "node:path";
import { parse } from "smol-toml";
import { expect, test } from "vitest";
import { share, start } from "../policy/server.js";
import { example } from "../support/docs.js";
import { run, until } from "../support/processes.js";
import { namesIn, recordsIn } from "./folder.js";

const shown = (name) => ({ ...JSON.parse(example("accounting.md", name)), timestamp: expect.any(String) });
const options = parse(example("accounting.md", "mailrights.toml"));

test("logins and denials are recorded as the page shows, and allowed checks are not", async () => {
  const site = await start({ users: ["bob"], options });
  const dir = join(site.dir, "data/accounting");
  await share(site, { Finance: "anyone lra -bob a" });
  await (await site.connect()).run("LOGIN bob s3cret");
  const bob = await site.login("bob");
  await bob.ok('LIST "" *');
  await bob.ok('MYRIGHTS "Shared Folders/Finance"');
  await bob.run('GETACL "Shared Folders/Finance"');
  const read = () => run("sh", ["-c", example("accounting.md", "read")], { cwd: site.dir });
  expect(JSON.parse(await until(async () => (await read()).stdout))).toEqual(shown("authorization"));

  expect(await site.process.kill()).toBe(0);
  expect(namesIn(dir)).toEqual([expect.stringMatching(/\.jsonl\.gz$/)]);
  expect(recordsIn(dir)).toEqual([
    expect.objectContaining({ attempted_identity: { identity: "admin", context: "imap" }, success: true }),
    shown("authentication"),
    expect.objectContaining({ auth_info: shown("authorization").auth_info, success: true }),
    shown("authorization"),
  ]);
  expect(JSON.parse((await read()).stdout)).toEqual(shown("authorization"));
});

test("a proxy is named beside the user, and allowed checks can be recorded", async () => {
  const site = await start({
    users: ["bob"],
    options: { accounting: { ...options.accounting, log_authz_allow: true } },
  });
  await share(site, { Finance: "bob la" });
  const client = await site.connect();
  await client.ok(`AUTHENTICATE PLAIN ${Buffer.from("bob\0admin\0pw").toString("base64")}`);
  await client.ok('GETACL "Shared Folders/Finance"');
  await site.process.kill();
  const records = recordsIn(join(site.dir, "data/accounting"));
  const login = records.findLast(({ type }) => type === "Authentication");
  expect(login.auth_info.identities.map(({ identity }) => identity)).toEqual(["bob", "admin"]);
  expect(records.at(-1)).toMatchObject({
    privilege: "admin",
    access: "Allow",
    asked_by: "admin",
    rule: { origin: "bob la" },
  });
});

test("a command that records nothing leaves no file, and tidies up after a killed server", async () => {
  const site = await start({ options });
  const dir = join(site.dir, "data/accounting");
  expect((await site.cli("policy", "check")).status).toBe(0);
  expect(namesIn(dir)).toEqual([]);
  await site.login("admin");
  await until(() => recordsIn(dir).length === 1);
  const [open] = namesIn(dir);
  await site.cli("policy", "check");
  expect(namesIn(dir)).toEqual([open]);
  await site.process.kill("SIGKILL");
  await site.cli("policy", "check");
  expect([namesIn(dir), recordsIn(dir).length]).toEqual([[`${open}.gz`], 1]);
});
