import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from "vitest";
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
  texts,
  treeItem,
} from "./browser.js";

const MARKUP = `<img src=x onerror=alert(1)><b>"&amp;#?+'`;
const GROUP = "<i>&lt;";

describeWith("the console's viewers", CHROMIUM, () => {
  let browser;
  let site;
  let page;
  beforeAll(async () => {
    browser = await launchBrowser();
    const mailboxes = { ...SAMPLE.mailboxes, [MARKUP]: { [`group:${GROUP}`]: "lr" } };
    const groups = { ...SAMPLE.groups, [GROUP]: ["carol"] };
    site = await startSite({ ...SAMPLE, mailboxes, groups, options: { altnamespace: false, unixhierarchysep: true } });
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop()]));
  afterEach(async () => {
    await page.context().close();
    expect(page.faults).toEqual([]);
  });

  const visit = async (user, place, { url } = site) => {
    page = await openPage(browser, `${url}/#/${place}`);
    await logIn(page, user);
  };
  const go = (place) => page.goto(`${site.url}/#/${place}`);
  const otherSite = async (description) => {
    const other = await startSite(description);
    onTestFinished(other.stop);
    return other;
  };

  test("an ordinary user sees and shares only their own folders", async () => {
    await visit("bob", "mailboxes");
    expect(await texts(page.getByRole("navigation").getByRole("link"))).toEqual([
      "Sharing",
      "My folders",
      "Why",
      "My access",
    ]);
    await seen(page.getByRole("treeitem")).toEqual(["user/bob"]);
    await treeItem(page, "user/bob").click();
    await page.getByLabel("User or group").fill("carol");
    await button(page, "Add entry").click();
    await button(page, "Review").click();
    expect(await previewOf(page)).toEqual([["carol", "user/bob", "lookup read seen", ""]]);
    await confirm(page, "Save");
    expect(await (await site.login("carol")).rights("user/bob")).toBe("lrs");

    await page.getByLabel("Search mailboxes").fill("user");
    await seen(page.getByRole("complementary").getByRole("link")).toEqual(["user/alice/Projects", "user/bob"]);
    await go("mailboxes?name=user/alice/Projects");
    await seen(section(page, "Your rights").locator(".tag")).toEqual(["lookup", "read", "seen"]);
    expect(await page.getByRole("checkbox").count()).toBe(0);
    await go("mailboxes?name=user/carol");
    await page.getByText("There is no such mailbox, or you may not see it").waitFor();
    await go("history");
    await page.getByText("takes the AUDIT_READ permission").waitFor();
    await link(page, "My access").click();
    await link(page, "Why: Support").click();
    await section(page, "Allowed").getByText("a rule that you may not read").first().waitFor();
    const { denials } = (await site.api.get("/api/v1/denials")).body;
    expect(denials.filter(({ subject }) => subject === "bob")).toEqual([]);
  });

  test("an auditor sees everything and is offered no change", async () => {
    await visit("audrey", "mailboxes?name=user/alice/Projects");
    await seen(section(page, "Entries").getByRole("rowheader")).toEqual(["alice", "bob"]);
    await link(section(page, "Who has access"), "Why: bob").waitFor();
    expect(await page.getByRole("main").locator("input, select, button").count()).toBe(0);
    await go("groups?name=group:staff");
    await page.getByText("Read-only. It takes the GROUP_WRITE permission.").waitFor();
    expect(await page.getByRole("main").locator("input, button").count()).toBe(0);
    await link(page.getByRole("navigation"), "History").click();
    await page.getByRole("rowheader", { name: "import" }).waitFor();
    expect(await page.getByRole("button", { name: "Revert" }).count()).toBe(0);
  });

  test("markup in a name stays text on every screen", async () => {
    const staysText = async (name) => {
      await page.getByRole("main").getByText(name).first().waitFor();
      expect(await page.locator("img[src=x], b, i").count()).toBe(0);
    };
    await visit("admin", "mailboxes");
    await treeItem(page, MARKUP).click();
    await page.getByLabel(`group:${GROUP}: write`).check();
    await button(page, "Review").click();
    expect(await previewOf(page)).toEqual([["carol", MARKUP, "write", ""]]);
    await confirm(page, "Save");
    await page.reload();
    await staysText(MARKUP);
    expect(await page.title()).toBe(`${MARKUP} · mailrights`);
    await link(page, "Why: carol").click();
    await staysText(`group:${GROUP} lrw`);
    await link(page, `group:${GROUP}`).click();
    await section(page, "Granted").waitFor();
    await staysText(MARKUP);
    await link(page.getByRole("main"), "History").click();
    await page.getByText("lr → lrw").waitFor();
    await staysText(MARKUP);
  });

  test("a directory's groups are read-only, with the reason", async () => {
    const unixUsers = ["admin:x:1000:1000::/:/bin/sh", "bob:x:1001:1001::/:/bin/sh"];
    const unix = await otherSite({ options: { auth_mech: "unix" }, unixUsers, unixGroups: ["staff:x:50:bob"] });
    await visit("admin", "groups", unix);
    await page.getByLabel("Find or name a group").fill("staff");
    await link(page, "Open “staff”").click();
    await link(section(page, "Members"), "bob").waitFor();
    await page.getByText("Read-only. Groups are managed in").waitFor();
    expect(await page.getByRole("main").locator("input, button").count()).toBe(0);
  });

  test("a domain's user finds their folders, whatever their name", async () => {
    const own = { "e.ve@b.test": "lrswipkxtean" };
    const mailboxes = { "user/e.ve@b.test": own, "user/e.ve/Notes@b.test": own, "user/e.va@b.test": own };
    const domains = await otherSite({ options: { virtdomains: true }, users: ["e.ve@b.test"], mailboxes });
    await visit("e.ve@b.test", "mailboxes?name=user/e.ve/Notes@b.test", domains);
    await seen(page.getByRole("treeitem")).toEqual(["user/e.ve@b.test", "Notes"]);
    await seen(page.getByRole("treeitem", { selected: true })).toEqual(["Notes"]);
  });

  test("a large level comes a page at a time, and a bookmark or a search reaches its far end", async () => {
    const names = Array.from({ length: 3000 }, (_, i) => `user/u${String(i).padStart(4, "0")}`);
    const large = await otherSite({
      groups: { all: names.map((name) => name.slice("user/".length)) },
      mailboxes: Object.fromEntries([...names, "user/u2999/Far"].map((name) => [name, {}])),
    });
    await visit("admin", "mailboxes?name=user/u2999/Far", large);
    await seen(page.getByRole("treeitem", { selected: true })).toEqual(["Far"]);
    expect(await page.getByRole("treeitem").count()).toBe(204);
    await treeItem(page, "Show more").click();
    await treeItem(page, "u0399").waitFor();
    await page.getByLabel("Search mailboxes").fill("U2999");
    await seen(page.getByRole("complementary").getByRole("link")).toEqual(["user/u2999", "user/u2999/Far"]);
    await page.reload();
    await page.getByText("2 matches").waitFor();

    await page.goto(`${large.url}/#/groups?name=group:all`);
    await page.getByLabel("Find among 3,000").fill("u2999");
    await seen(section(page, "Members").getByRole("link")).toEqual(["u2999"]);
  });
});
