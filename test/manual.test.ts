// The tutorial, the recipes and the troubleshooting page, run as they are printed.
import { appendFileSync, chmodSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { CYRUS, startCyrus } from "./support/cyrus.js";
import { blocksOf, example, transcript } from "./support/docs.js";
import { DOVECOT } from "./support/dovecot.js";
import { BIN } from "./support/mailrights.js";
import { describeWith } from "./support/needs.js";
import { freePort, makeFolder, removeFolder, run } from "./support/processes.js";

/** A new folder, in which `mailrights`, `sudo` and `npm root` are as they are for someone who has installed the package. */
function reader({ env = {}, adapt = (text) => text } = {}) {
  const cwd = makeFolder();
  chmodSync(cwd, 0o755);
  onTestFinished(() => removeFolder(cwd));
  mkdirSync(join(cwd, "global"));
  symlinkSync(resolve("."), join(cwd, "global/mailrights"));
  const prelude = `mailrights() { "${process.execPath}" "${BIN}" "$@"; }
    sudo() { if [ "$1" = -u ]; then runuser -u "$2" -- "\${@:3}"; else "$@"; fi; }
    npm() { echo "${cwd}/global"; }`;
  const shell = (lines) =>
    run("bash", ["-ec", `${prelude}\n${adapt(lines)}`], { cwd, env: { PATH: process.env.PATH, ...env } });
  const config = join(cwd, "mailrights.toml");
  return {
    cwd,
    config,
    shell,
    add: (text) => appendFileSync(config, `\n${adapt(text)}`),
    /** Every command must succeed, unless what it prints is shown. Then it must print that. */
    async follow(page, name) {
      const { language, text } = blocksOf(page).find((block) => block.name === name);
      let printed = "";
      for (const { command, output } of language === "console" ? transcript(text) : [{ command: text, output: "" }]) {
        const { status, stdout, stderr } = await shell(command);
        if (output) expect(stdout.replaceAll("\r", ""), `${command}: ${stderr}`).toBe(output);
        else expect(status, `${command}: ${stdout}${stderr}`).toBe(0);
        printed += stdout;
      }
      return printed;
    },
  };
}

describeWith(
  "with a Dovecot",
  { ...DOVECOT, curl: "/usr/bin/curl" },
  () => {
    test("the tutorial works from its first command to its last", async () => {
      const env = { IMAP_PORT: await freePort(), API_PORT: await freePort() };
      const { add, follow, shell } = reader({
        env,
        adapt: (text) => text.replaceAll("1430", env.IMAP_PORT).replaceAll("8144", env.API_PORT),
      });
      for (const name of ["init", "share", "dovecot"]) await follow("tutorial.md", name);
      try {
        add(example("tutorial.md", "target.toml"));
        await follow("recipes.md", "from-dovecot");
        for (const name of ["read", "revoke", "why"]) await follow("tutorial.md", name);
        for (const name of ["cannot-see", "unavailable", "findings"]) await follow("troubleshooting.md", name);
        expect((await shell(example("troubleshooting.md", "too-much"))).stdout).toMatch(
          /-bob, group:finance[\s\S]*acl set/,
        );
      } finally {
        await follow("tutorial.md", "stop");
      }
    }, 240_000);
  },
  { root: true },
);

describeWith(
  "with a Cyrus",
  CYRUS,
  () => {
    test("its mailboxes move in", async () => {
      const cyrus = await startCyrus();
      onTestFinished(() => cyrus.stop());
      const admin = await cyrus.login("admin");
      for (const command of ["CREATE Finance", "SETACL Finance bob lrw"]) await admin.ok(command);
      const conf = join(cyrus.dir, "imapd.conf");
      const { config, follow, shell } = reader({ adapt: (text) => text.replace("ctl_mboxlist", `$& -C ${conf}`) });
      await follow("tutorial.md", "init");
      writeFileSync(
        config,
        `imapd_conf = "${conf}"\n${readFileSync(config, "utf8").replace(/^(auth_mech|admins|defaultacl) .*/gm, "")}`,
      );
      await follow("recipes.md", "from-cyrus");
      expect((await shell("mailrights check bob Finance w")).stdout).toBe("allowed\n");
    }, 120_000);
  },
  { root: true },
);

test("a team mailbox, a rename, the VPN, an upgrade and a restore", async () => {
  const { cwd, add, follow, shell } = reader();
  for (const name of ["init", "share"]) await follow("tutorial.md", name);
  await follow("daily-work.md", "team");
  await follow("recipes.md", "upgrade");
  await follow("daily-work.md", "rename");
  expect((await shell("mailrights who Support")).stdout).toMatch(/anna .*\nbenjamin /);
  await follow("recipes.md", "restore");
  expect((await shell("mailrights who Support")).stdout).toMatch(/anna .*\nben /);
  writeFileSync(join(cwd, "site.toml"), example("recipes.md", "site.toml"));
  add(example("recipes.md", "policy.toml"));
  await follow("recipes.md", "vpn");
  expect((await shell(example("recipes.md", "directory"))).stdout).toMatch(/alice is in:\n {2}group:finance/);
}, 240_000);
