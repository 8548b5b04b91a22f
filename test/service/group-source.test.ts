import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { makeSite, serve } from "../support/mailrights.js";

const UNIX = { unix: { group_file: "group" }, imap: { listen: "127.0.0.1:0" } };

async function siteWith(imapd, options, ...commands) {
  const site = makeSite({
    options: { ...UNIX, ...options },
    files: { "imapd.conf": imapd, other: "\n" },
    unixGroups: ["x:x:1:"],
  });
  onTestFinished(site.remove);
  for (const command of [["mailbox", "create", "A"], ...commands]) expect((await site.cli(...command)).stderr).toBe("");
  const edit = (change, file = site.config) => writeFileSync(file, change(readFileSync(file, "utf8")));
  return { ...site, edit, check: (...args) => site.cli("config", "check", ...args) };
}

test.for([
  ["sets no auth_mech", "admins: cyrus\n", "Cyrus's default"],
  ["sets its own", "auth_mech: unix\n", "imapd.conf:1"],
])("a site with stored groups does not open under an imapd.conf that %s", async ([, imapd, origin]) => {
  const { edit, check, dir } = await siteWith(imapd, {}, ["group", "add", "temps", "bob"]);
  // As after an upgrade or a restore.
  rmSync(join(dir, "data", "group-source.json"));
  edit((text) => `imapd_conf = "imapd.conf"\n${text}`);
  const { status, stderr } = await check();
  expect(status).not.toBe(0);
  for (const part of [origin, "the stored groups no longer count", 'Write auth_mech = "mboxgroups"'])
    expect(stderr).toContain(part);
  edit((text) => `auth_mech = "mboxgroups"\n${text}`);
  expect(await check()).toMatchObject({ status: 0, stderr: "" });
});

test("nor does one that falls back to the default", async () => {
  const { edit, check } = await siteWith("admins: cyrus\n", { imapd_conf: "imapd.conf" });
  edit((text) => text.replace(/imapd_conf.*/, ""));
  expect((await check()).stderr).toMatch(
    /auth_mech was "unix" and is now "mboxgroups" \(from the default\).* Write auth_mech/,
  );
});

test.for([
  ['auth_mech was "unix"', (text) => text.replace('"unix"', '"mboxgroups"')],
  ["unix changed", (text) => text.replace('"group"', '"other"')],
  ["unix_group_enable changed", (text) => `unix_group_enable = false\n${text}`],
])(
  "after a change that the config states, every command warns that %s, until a server has started",
  async ([warning, change]) => {
    const site = await siteWith("", { auth_mech: "unix" });
    site.edit(change);
    expect(await site.check()).toMatchObject({ status: 0, stderr: expect.stringContaining(warning) });
    const server = await serve(site);
    await server.kill();
    expect(server.output()).toContain("Negative entries and Denies");
    expect((await site.check()).stderr).toBe("");
  },
);

test("config check says where each setting is from, and what it overrides", async () => {
  const imapd = "admins: cyrus\npostuser: shared\nimap_defaultacl: anyone p\n";
  const secret = { http: { listen: "127.0.0.1:0", admin_token: "s3cret".repeat(8) } };
  const { check, dir, config } = await siteWith(imapd, {
    imapd_conf: "imapd.conf",
    auth_mech: "mboxgroups",
    defaultacl: "",
    ...secret,
  });
  const settings = Object.fromEntries(
    JSON.parse((await check("--json")).stdout).settings.map((each) => [each.key, each]),
  );
  expect(settings).toMatchObject({
    admins: { from: `${config}:1`, overrides: `${dir}/imapd.conf:1` },
    defaultacl: { overrides: `${dir}/imapd.conf:3` },
    auth_mech: { overrides: expect.stringContaining("Cyrus's default of unix") },
    postuser: { from: `${dir}/imapd.conf:2` },
    "login.passwd_file": { from: expect.stringContaining(config) },
  });
  const { stdout } = await check();
  expect(stdout).toMatch(/^ {2}admins +\S+mailrights.toml:1, which overrides \S+imapd.conf:1$/m);
  expect(stdout).not.toContain("s3cret");
});
