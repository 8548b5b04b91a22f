// Debian's Roundcube, under PHP's own web server, in Chromium.
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { CHROMIUM, launchBrowser } from "../console/browser.js";
import { DOVECOT } from "../support/dovecot.js";
import { describeWith } from "../support/needs.js";
import { accepts, freePort, launch, makeFolder, removeFolder, run } from "../support/processes.js";
import { literal, message } from "./site.js";
import { throwawayGateway } from "./throwaway.js";

const ROUNDCUBE = {
  "php-cli": "/usr/bin/php",
  "roundcube-core": "/var/lib/roundcube/public_html",
  "roundcube-plugins": "/usr/share/roundcube/plugins/acl",
  "roundcube-sqlite3": "/usr/share/doc/roundcube-sqlite3",
};

async function startRoundcube(imapPort) {
  const dir = makeFolder({
    "defaults.inc.php": "<?php include '/etc/roundcube/defaults.inc.php';",
    "config.inc.php": `<?php $config = [
      'db_dsnw' => 'sqlite:///' . __DIR__ . '/roundcube.db', 'temp_dir' => __DIR__, 'log_dir' => __DIR__,
      'imap_host' => '127.0.0.1:${imapPort}', 'des_key' => 'only-for-this-one-test!!', 'plugins' => ['acl'],
    ];`,
  });
  onTestFinished(() => removeFolder(dir));
  const port = await freePort();
  const args = ["-S", `127.0.0.1:${port}`, "-t", ROUNDCUBE["roundcube-core"]];
  const server = await launch("php", args, { dir, env: { ROUNDCUBE_CONFIG_DIR: dir }, ready: () => accepts(port) });
  onTestFinished(() => server.kill());
  return `http://127.0.0.1:${port}/`;
}

describeWith(
  "Roundcube",
  { ...ROUNDCUBE, ...CHROMIUM, ...DOVECOT },
  () => {
    test("reads mail and shares a folder with a group, whose member reads it until it is unshared", async () => {
      const site = await throwawayGateway(["alice", "bob"]);
      onTestFinished(site.stop);
      await site.cli("group", "add", "staff", "bob");
      const client = await site.login("alice");
      await client.ok("CREATE Budget");
      await client.ok(`APPEND Budget ${literal(message("Next year", "It is tight."))}`);
      client.close();
      const url = await startRoundcube(site.port);
      const browser = await launchBrowser();
      onTestFinished(() => browser.close());
      const logIn = async (user) => {
        const page = await (await browser.newContext()).newPage();
        page.on("dialog", (dialog) => dialog.accept());
        await page.goto(url);
        await page.locator("#rcmloginuser").fill(user);
        await page.locator("#rcmloginpwd").fill("pw");
        await page.locator("#rcmloginsubmit").click();
        await page.locator("#messagelist").waitFor({ state: "attached" });
        return page;
      };
      const show = (page, folder) =>
        page.goto(`${url}?${new URLSearchParams({ _task: "mail", _action: "show", _mbox: folder, _uid: "1" })}`);
      const reads = async (page, folder) => (await (await show(page, folder)).text()).includes("It is tight.");
      const [alice, bob] = [await logIn("alice"), await logIn("bob")];
      await alice.goto(`${url}?_task=mail&_mbox=Budget`);
      await alice.getByText("Next year").waitFor();
      expect([await reads(alice, "Budget"), await reads(bob, "Shared/alice/Budget")]).toEqual([true, false]);

      await alice.goto(`${url}?_task=settings&_action=edit-folder&_mbox=Budget`);
      await alice.getByText("Sharing", { exact: true }).first().click();
      await alice.locator("#acllist-footer a.create").click();
      await alice.locator("#acluser").fill("group:staff");
      await alice.locator("#acluser").click();
      await alice.locator("label[for=aclread]").first().check();
      await alice.locator(".ui-dialog button.mainaction").click();
      const row = alice.locator("#acltable tr", { hasText: "group:staff" });
      await row.waitFor();
      expect((await site.cli("acl", "get", "user/alice/Budget")).stdout).toMatch(/group:staff +lrs/);
      expect(await reads(bob, "Shared/alice/Budget")).toBe(true);

      await row.locator("td").first().click();
      await alice.locator("#acllist-footer a.actions").click();
      await alice.locator("#acl-menu a.delete").click();
      await alice.locator(".ui-dialog button.mainaction").click();
      await row.waitFor({ state: "detached" });
      expect(await reads(bob, "Shared/alice/Budget")).toBe(false);
    }, 240_000);

    test("the demonstration runs to its end", async () => {
      const { status, stdout } = await run("npx", ["tsx", join(import.meta.dirname, "demo.ts")]);
      expect(stdout).toMatch(/Next year's budget[\s\S]*BYE \[NOPERM\][\s\S]*bob +127.0.0.1 +opened/);
      expect(status).toBe(0);
    }, 240_000);
  },
  { root: true },
);
