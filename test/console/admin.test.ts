import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from "vitest";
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

const VPN = `[[acl."mailbox/*/Vault"]]
allow = false
privileges = ["read"]
criteria.Not = { Identity = { MachineSet = ["10.8.0.0/16"] } }`;

describeWith("an admin in the console", CHROMIUM, () => {
  let browser;
  let site;
  let page;
  beforeAll(async () => {
    browser = await launchBrowser();
    const shared = { "group:finance": "lrs" };
    const more = {
      Legal: {},
      Vault: shared,
      Stale: { bob: "lr", carol: "lr" },
      Keys: { bob: "lr5" },
      Moving: {},
      Tree: {},
      "Tree/Leaf": {},
    };
    const mailboxes = { ...SAMPLE.mailboxes, ...more, "user/bob/Open": { anyone: "lr" }, Desk: { "group:desk": "lr" } };
    const groups = { ...SAMPLE.groups, movers: ["bob"], desk: ["bob"], outer: ["group:desk"] };
    const options = { altnamespace: false, policy: { maps: [{ key_data: VPN }] } };
    site = await startSite({ ...SAMPLE, mailboxes, groups, options });
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop()]));
  beforeEach(async () => {
    page = await openPage(browser, site.url);
    await logIn(page, "admin");
  });
  afterEach(async () => {
    await page.context().close();
    expect(page.faults).toEqual([]);
  });

  const go = (place) => page.goto(`${site.url}/#/${place}`);
  const aclOf = async (mailbox) =>
    Object.fromEntries(
      (await site.api.get("/api/v1/acl", { mailbox })).body.entries.map((each) => [each.identifier, each.rights]),
    );
  const addEntry = async (who) => {
    await page.getByLabel("User or group").fill(who);
    await button(page, "Add entry").click();
  };

  test("grants a group, which IMAP sees, then explains the right and reverts it", async () => {
    const bob = await site.login("bob");
    expect(await bob.rights("Legal")).toBe("");

    await treeItem(page, "Legal").click();
    await addEntry("group:staff");
    await button(page, "Review").click();
    const gains = ["alice", "bob", "carol"].map((user) => [user, "Legal", "lookup read seen", ""]);
    expect(await previewOf(page)).toEqual(gains);
    expect(await bob.rights("Legal")).toBe("");
    await confirm(page, "Save");
    expect(await bob.rights("Legal")).toBe("lrs");

    await link(section(page, "Who has access"), "Why: bob").click();
    await seen(section(page, "Allowed").locator(".node")).toEqual([
      "user bob",
      "member of group:support",
      "member of group:staff",
      "granted by entry group:staff lrs",
    ]);

    await link(page, "History").click();
    await page
      .getByRole("row", { name: /Legal group:staff none → lrs/ })
      .getByRole("button", { name: "Revert" })
      .click();
    expect(await previewOf(page)).toEqual(gains.map(([user, mailbox, rights]) => [user, mailbox, "", rights]));
    await confirm(page, "Revert");
    expect(await bob.rights("Legal")).toBe("");
    await page.getByRole("row", { name: /revert \d+.*group:staff lrs → none/ }).waitFor();
  });

  test("a negative entry is marked, and Why shows what it overrode", async () => {
    await go("mailboxes?name=Finance/2026");
    await seen(section(page, "Entries").locator("tr.negative th")).toEqual(["Deny carol"]);
    await link(page, "Why: carol").click();
    await seen(section(page, "Denied").locator(".denied .path")).toEqual([
      "Decides user carol denied by entry -carol r",
      "Overridden user carol member of group:support granted by entry group:support lr",
    ]);
  });

  test("the picker offers the names that start with what was typed", async () => {
    await go("mailboxes?name=Tree");
    await page.getByLabel("User or group").fill("supp");
    const offered = () =>
      page.getByLabel("User or group").evaluate(({ list }) => [...list.options].map(({ value }) => value));
    await expect.poll(offered, { timeout: 20_000 }).toContain("group:support");
    expect(await offered()).not.toContain("carol");
  });

  test("a denial and a grant go down a whole tree as one change", async () => {
    await go("mailboxes?name=Tree");
    await addEntry("group:support");
    await page.getByLabel("Effect").selectOption("Deny");
    await addEntry("carol");
    await page.getByLabel("Also on every mailbox below").check();
    await button(page, "Review").click();
    expect((await previewOf(page)).map(([user, mailbox]) => `${user} ${mailbox}`)).toEqual([
      "bob Tree",
      "bob Tree/Leaf",
    ]);
    await confirm(page, "Save");
    expect(await aclOf("Tree/Leaf")).toEqual({ "group:support": "lrs", "-carol": "lrswipkxtecdan" });
  });

  test("a denial of a group without members gets the note that the command line gives", async () => {
    await go("mailboxes?name=Keys");
    await page.getByLabel("Effect").selectOption("Deny");
    await addEntry("group:SUPPORT");
    await button(page, "Review").click();
    await page.getByRole("dialog").getByText("so -group:SUPPORT bars nobody").waitFor();
    await button(page, "Cancel").click();
  });

  test("the policy is shown, and the address decides", async () => {
    await go("mailboxes?name=Vault");
    await section(page, "Site policy")
      .getByRole("row", { name: /Deny read not from 10.8.0.0\/16 mailbox\/\*\/Vault/ })
      .waitFor();
    await section(page, "Who has access").getByRole("img", { name: "from some networks" }).waitFor();
    await link(page, "Why: alice").click();
    await page.getByText("denied by site policy").waitFor();
    await page.getByLabel("Address").fill("10.8.0.1");
    await button(page, "Explain").click();
    await seen(section(page, "Allowed").locator(".tag")).toEqual(["lookup", "read", "seen"]);
    await page.goBack();
    await page.getByText("denied by site policy").waitFor();
    expect(await page.getByLabel("Address").inputValue()).toBe("");
  });

  test("an edit on stale data is refused, and only what nobody else touched is kept", async () => {
    await go("mailboxes?name=Stale");
    await page.getByLabel("bob: write").check();
    await page.getByLabel("carol: write").check();
    await button(page, "Review").click();
    await previewOf(page);
    await site.api.patch("/api/v1/acl", { mailbox: "Stale", entries: [{ identifier: "bob", rights: "" }] });
    await button(page, "Save").click();
    await page.getByText("Someone has changed this since it was read").waitFor();
    expect(await aclOf("Stale")).toEqual({ carol: "lr" });

    await confirm(page, "Load the current state");
    await page.getByText("your edit of it was dropped").waitFor();
    await button(page, "Review").click();
    expect(await previewOf(page)).toEqual([["carol", "Stale", "write", ""]]);
    await confirm(page, "Save");
    expect(await aclOf("Stale")).toEqual({ carol: "lrw" });
  });

  test("a change whose effect has grown since its preview is shown again", async () => {
    await go("mailboxes?name=Moving");
    await addEntry("group:movers");
    await button(page, "Review").click();
    expect(await previewOf(page)).toHaveLength(1);
    await site.api.post("/api/v1/memberships", { group: "group:movers", members: ["carol"] });
    await button(page, "Save").click();
    await page.getByText("the effect has changed").waitFor();
    expect(await previewOf(page)).toHaveLength(2);
    expect(await aclOf("Moving")).toEqual({});
  });

  test("a group's members are edited with a preview, and a stale edit is refused", async () => {
    await link(page, "Groups").click();
    await page.getByRole("link", { name: "desk" }).click();
    await link(section(page, "Nesting"), "group:outer").waitFor();
    await link(section(page, "Granted"), "Desk").waitFor();
    await page.getByLabel("User or group").fill("alice");
    await button(page, "Add member").click();
    expect(await previewOf(page)).toEqual([["alice", "Desk", "lookup read", ""]]);
    await confirm(page, "Add");
    await button(page, "Remove alice").waitFor();

    await site.api.post("/api/v1/memberships", { group: "group:desk", members: ["carol"] });
    await button(page, "Remove bob").click();
    await confirm(page, "Load the current state");
    await button(page, "Remove carol").waitFor();
    await button(page, "Remove bob").click();
    expect(await previewOf(page)).toEqual([["bob", "Desk", "", "lookup read"]]);
    await confirm(page, "Remove");
    const { body } = await site.api.get("/api/v1/memberships", { identifier: "group:desk" });
    expect(body.members).toEqual(["alice", "carol"]);
  });

  test("an edit is made by keyboard alone, and a preset keeps the site's own rights", async () => {
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    const focused = page.locator(":focus");
    await treeItem(page, "Keys").waitFor();
    await page.getByLabel("Search mailboxes").focus();
    await press("Tab", "Shift+Tab");
    expect(await focused.getAttribute("type")).toBe("search");
    await page.locator('[role=tree][tabindex="0"]').waitFor();
    await press("Tab", "ArrowDown", "ArrowDown", "ArrowRight");
    await treeItem(page, "2026").waitFor();
    await press("ArrowRight");
    expect(await texts(focused)).toEqual(["2026"]);
    await press("ArrowLeft", "ArrowLeft");
    await treeItem(page, "2026").waitFor({ state: "detached" });
    await press("ArrowDown", "Enter");
    await page.getByLabel("bob: preset").waitFor();
    expect(await texts(focused)).toEqual(["Keys"]);

    const tabTo = async (target) => {
      await target.waitFor();
      for (let left = 40; !(await target.and(focused).count()); left--) {
        expect(left).toBeGreaterThan(0);
        await press("Tab");
      }
    };
    await tabTo(page.getByLabel("bob: preset"));
    await press("ArrowDown", "Tab", "ArrowRight", "ArrowRight", "ArrowRight", "Space");
    await tabTo(button(page, "Review"));
    await press("Enter");
    await previewOf(page);
    await press("Escape");
    await page.getByRole("dialog").waitFor({ state: "detached" });
    await press("Enter");
    await previewOf(page);
    await tabTo(button(page, "Save"));
    await press("Enter");
    await page.getByRole("status").getByText("Saved as change").waitFor();
    expect(await aclOf("Keys")).toEqual({ bob: "lrsw5" });
    expect(await focused.evaluate((element) => element.tagName)).toBe("H1");
  });

  test("a user's reach, denials and lint are listed", async () => {
    await go("users?name=bob");
    await link(section(page, "Mailboxes"), "user/alice/Projects").waitFor();
    await section(page, "Groups").getByText("through group:support").waitFor();
    await (await site.login("carol")).run("SELECT Finance");
    await link(page, "Denials").click();
    await page.getByRole("row", { name: /carol .* read Finance nothing grants it Why/ }).waitFor();
    await link(page, "Lint").click();
    await page.getByRole("row", { name: /open-personal anyone .* user\/bob\/Open/ }).waitFor();
  });

  test("what is missing, wrong or out of reach is said, and can be tried again", async () => {
    await go("mailboxes?name=Nowhere&search=zzz");
    await page.getByText("There is no such mailbox").waitFor();
    await page.getByText("No mailbox's name holds that text").waitFor();
    await go("why?user=bob&mailbox=Finance&ip=nonsense");
    await seen(page.getByRole("alert")).toEqual(["ip: it is not an IP address."]);
    await go("elsewhere");
    await page.getByText("There is no such screen").waitFor();

    await page.context().setOffline(true);
    await link(page, "Lint").click();
    await page.getByText("The server cannot be reached").waitFor();
    await page.context().setOffline(false);
    await button(page, "Try again").click();
    await page.getByText("open-personal").waitFor();
  });

  test("on every screen each control has a name, and nothing spills from a narrow window", async () => {
    await page.setViewportSize({ width: 360, height: 700 });
    const places = [
      "mailboxes?name=Vault",
      "why?user=carol&mailbox=Finance/2026",
      "groups?name=group:staff",
      "users?name=bob",
      "history",
      "lint",
    ];
    for (const place of places) {
      await go(place);
      await page.reload();
      await page.locator("tbody tr, .path").first().waitFor();
      await seen(page.locator(".loading")).toEqual([]);
      expect(await page.locator("body").ariaSnapshot(), place).not.toMatch(
        /- (button|link|textbox|combobox|checkbox|searchbox)(?! ")/,
      );
      const spills = (all) => all.filter((each) => each.scrollWidth > each.clientWidth + 1).length;
      expect(await page.locator("html, main, .frame").evaluateAll(spills), place).toBe(0);
    }
  });
});
