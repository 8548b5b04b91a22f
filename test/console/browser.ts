// Drives Chromium through the console of a site that the built package serves.
import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { expect } from "vitest";
import { clientOf } from "../support/http.js";
import { PASSWORD } from "../support/imap-client.js";
import { startMailrights } from "../support/mailrights.js";
import { freePort } from "../support/processes.js";
import { fill, openFolder } from "../support/service.js";

const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));

/** For `describeWith`. */
export const CHROMIUM = { chromium: onPath.find(existsSync) ?? "/usr/bin/chromium" };

export function launchBrowser() {
  const quiet = ["gpu", "quic", "background-networking", "component-update", "sync"].map((each) => `--disable-${each}`);
  return chromium.launch({ executablePath: CHROMIUM.chromium, args: [...quiet, "--no-first-run"] });
}

const sample = JSON.parse(readFileSync(new URL("../../data/sample.json", import.meta.url), "utf8"));

/** The sample site, with the auditor `audrey`. */
export const SAMPLE = {
  users: sample.users,
  logins: [`audrey:{PLAIN}${PASSWORD}::::::role=auditor`],
  groups: Object.fromEntries(Object.entries(sample.groups).map(([group, members]) => [group.slice(6), members])),
  mailboxes: Object.fromEntries(
    Object.entries(sample.mailboxes).map(([name, entries]) => {
      const owner = /^user\/([^/]+)/.exec(name)?.[1];
      const copied = sample.mailboxes[name.replace(/\/[^/]+$/, "")];
      return [name, { ...(owner && { [owner]: "lrswipkxtean" }), ...copied, ...entries }];
    }),
  ),
};

/** Serves a description, with `fill`'s mailboxes and groups, over IMAP and HTTP. `api` is the admin's client. */
export async function startSite(description) {
  const { listen = `127.0.0.1:${await freePort()}` } = description;
  const http = { listen, ...description.options?.http };
  const options = { accounting: { log_dir: "accounting" }, ...description.options, http };
  const site = await startMailrights({ ...description, options });
  const service = await openFolder(site);
  const { revision } = await fill(service, description);
  await service.close();
  const url = `http://${listen}`;
  const api = clientOf(url, { user: "admin" });
  const headers = { "mailrights-min-revision": String(revision) };
  while ((await api.get("/healthz", undefined, { headers })).status === 503);
  return Object.assign(site, { url, api });
}

/** A new browser profile. `page.faults` collects script errors, policy violations, dialogs and other hosts' URLs. */
export async function openPage(browser, url, options = {}) {
  const context = await browser.newContext({ viewport: { width: 1400, height: 900 }, locale: "en-GB", ...options });
  context.setDefaultTimeout(20_000);
  const page = Object.assign(await context.newPage(), { faults: [] });
  page.on("pageerror", (error) => page.faults.push(error.message));
  page.on("console", (message) => {
    if (/Content.Security.Policy|Trusted/i.test(message.text())) page.faults.push(message.text());
  });
  page.on("dialog", (dialog) => {
    if (dialog.type() !== "beforeunload") page.faults.push(`a dialog: ${dialog.message()}`);
    dialog.accept();
  });
  page.on("request", (request) => {
    const { origin } = new URL(request.url());
    if (!request.isNavigationRequest() && origin !== new URL(url).origin) page.faults.push(request.url());
  });
  await page.goto(url);
  return page;
}

export async function logIn(page, user) {
  await page.getByLabel("User", { exact: true }).fill(user);
  await page.getByLabel("Password").fill(PASSWORD);
  await page.getByRole("button", { name: "Log in" }).click();
  await page.getByRole("button", { name: "Log out" }).waitFor();
}

export const button = (within, name) => within.getByRole("button", { name, exact: true });
export const link = (within, name) => within.getByRole("link", { name, exact: true });
export const section = (page, name) => page.getByRole("region", { name, exact: true });
export const treeItem = (page, name) => page.getByRole("treeitem", { name, exact: true });

/** The text of each match, with its white space folded. */
export async function texts(locator) {
  return (await locator.allInnerTexts()).map((text) => text.replace(/\s+/g, " ").trim());
}

/** Expects of `texts`, until it holds. */
export const seen = (locator) => expect.poll(() => texts(locator), { timeout: 20_000 });

/** The rows of the open dialog's preview: who, mailbox, gains, loses. */
export async function previewOf(page) {
  const rows = page.getByRole("dialog").locator("tbody tr");
  await rows.first().waitFor();
  return Promise.all((await rows.all()).map((row) => texts(row.locator("th, td"))));
}

export async function confirm(page, verb) {
  await button(page.getByRole("dialog"), verb).click();
  await page.getByRole("dialog").waitFor({ state: "detached" });
}
