import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { describeWith } from "../support/needs.js";
import {
  button,
  CHROMIUM,
  confirm,
  launchBrowser,
  link,
  logIn,
  openPage,
  previewOf,
  SAMPLE,
  section,
  seen,
  startSite,
} from "./browser.js";

describeWith("the console's daily tasks", CHROMIUM, () => {
  let browser, site, page;
  beforeAll(async () => {
    browser = await launchBrowser();
    const groups = { ...SAMPLE.groups, crowd: Array.from({ length: 300 }, (_, i) => `u${i}`) };
    const mailboxes = { ...SAMPLE.mailboxes, Team: { bob: "lra" } };
    site = await startSite({ ...SAMPLE, groups, mailboxes, options: { altnamespace: false, unixhierarchysep: true } });
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop()]));
  afterEach(async () => {
    await page.context().close();
    expect(page.faults).toEqual([]);
  });

  const visit = async (user, place = "", options = {}) => {
    page = await openPage(browser, `${site.url}/#/${place}`, options);
    await logIn(page, user);
  };
  const dialog = () => page.getByRole("dialog");
  const acl = async (mailbox) => (await site.api.get("/api/v1/acl", { mailbox })).body;

  test("a user shares until a date in one dialog, on a phone, and sees no letters", async () => {
    await visit("bob", "", { viewport: { width: 360, height: 740 } });
    await seen(page.getByRole("navigation").getByRole("link")).toEqual(["Sharing"]);
    await section(page, "Shared with me").getByText("Projects (alice)").waitFor();
    await button(page, "Share Inbox").click();
    await page.getByLabel("Who", { exact: true }).fill("anyone");
    await page.getByLabel("How much").selectOption("all");
    await dialog().getByText("opens 1 mailbox to everyone").waitFor();
    await seen(dialog().getByRole("status")).toEqual([
      "everyone would gain and nobody would lose rights, on 1 mailbox.",
    ]);
    await page.getByLabel("Who", { exact: true }).fill("group:crowd");
    await dialog().getByText("may be many").waitFor();
    await page.getByLabel("How much").selectOption("read");
    await page.getByLabel("Until").fill("2090-03-14");
    await page.getByLabel("Who", { exact: true }).fill("carol");
    await dialog().getByText("1 person").waitFor();
    await confirm(page, "Share");
    const ends = [{ rights: "lrs", until: "2090-03-15T00:00:00Z" }];
    expect((await acl("user/bob")).entries).toContainEqual({ identifier: "carol", rights: "lrs", ends });
    await section(page, "What I share")
      .getByText(/until 1\d Mar 2090/)
      .waitFor();
    expect(await page.getByRole("main").innerText()).not.toMatch(/\blr/);
    expect(
      await page.evaluate(() => [...document.querySelectorAll("html, main")].every((each) => each.scrollWidth <= 360)),
    ).toBe(true);
    await button(page, "Remove carol from Inbox").click();
    await previewOf(page);
    await confirm(page, "Remove");
    expect((await acl("user/bob")).entries.map(({ identifier }) => identifier)).not.toContain("carol");

    await link(page, "Show details").click();
    await page.getByLabel("Search mailboxes").fill("team");
    await seen(page.getByRole("complementary").getByRole("link")).toEqual(["Team"]);
  });

  test("an admin creates, shares, renames and deletes a mailbox", async () => {
    await visit("admin");
    await button(page, "New mailbox…").click();
    await page.getByLabel("Name", { exact: true }).fill("Events");
    await confirm(page, "Create");
    await button(page, "Share…").click();
    await page.getByLabel("Who", { exact: true }).fill("group:crowd");
    await page.getByLabel("How much").selectOption("write");
    await dialog().getByText("reaches 1 mailbox and 300 people").waitFor();
    await seen(dialog().getByRole("status")).toEqual([
      "300 people would gain and nobody would lose rights, on 1 mailbox.",
    ]);
    await confirm(page, "Share");
    await button(page, "Rename…").click();
    await page.getByLabel("New name").fill("Parties");
    await confirm(page, "Rename");
    await page.getByRole("heading", { name: "Parties", exact: true }).waitFor();
    await button(page, "Delete…").click();
    await confirm(page, "Delete");
    for (const name of ["Events", "Parties"]) expect((await acl(name)).error.code).toBe("nonexistent");
  });

  test("a denial links to its Why, and a leaver takes one dialog", async () => {
    await (await site.login("carol")).run("SELECT Team");
    await visit("admin", "denials");
    await link(page.getByRole("row", { name: /carol.*Team/ }).first(), "Why").click();
    expect(page.url()).toContain("#/why?user=carol&mailbox=Team");
    await page.goto(`${site.url}/#/users?name=bob`);
    await button(page, "Has left…").click();
    await confirm(page, "Remove access");
    expect((await site.api.get("/api/v1/rights", { user: "bob", mailbox: "user/bob" })).body.rights).toBe("");
    expect((await acl("user/bob")).mailbox).toBe("user/bob");
  });
});
