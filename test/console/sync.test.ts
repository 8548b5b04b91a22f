import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { describeWith } from "../support/needs.js";
import { freePort } from "../support/processes.js";
import { CHROMIUM, launchBrowser, logIn, openPage, startSite } from "./browser.js";

describeWith("the console's Sync screen", CHROMIUM, () => {
  test("shows each target's last pass, lag and findings, and why one fails", async () => {
    const target = { server: "cyrus", url: `imap://a:secret@127.0.0.1:${await freePort()}` };
    const site = await startSite({
      mailboxes: { Team: {} },
      options: { sync: { down: target, late: target, unused: target } },
    });
    const browser = await launchBrowser();
    onTestFinished(() => Promise.all([browser.close(), site.stop()]));
    await site.cli("sync", "down");
    const findings = [{ kind: "held", mailbox: "Team", message: "It is <b>elsewhere</b>." }];
    const pass = { time: Date.now(), seconds: 1.5, checked: 2000 };
    mkdirSync(join(site.dir, "data/sync"), { recursive: true });
    writeFileSync(
      join(site.dir, "data/sync/late.status.json"),
      JSON.stringify({ host: "mx", pass, revision: 0, counts: { held: 1 }, findings }),
    );

    const page = await openPage(browser, `${site.url}/#/sync`);
    await logIn(page, "admin");
    await page.getByRole("row", { name: /^down failing Cannot connect/ }).waitFor();
    await page.getByRole("row", { name: /^late behind cyrus, from mx .*2,000 mailboxes in 1.5 s \d+ s 1$/ }).waitFor();
    await page.getByRole("row", { name: /^unused never run/ }).waitFor();
    await page.getByRole("row", { name: "held Team It is <b>elsewhere</b>." }).waitFor();
    expect(await page.content()).not.toContain("secret");
    expect(page.faults).toEqual([]);
  });
});
