import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { describeWith } from "../support/needs.js";
import {
  button,
  CHROMIUM,
  confirm,
  launchBrowser,
  logIn,
  openPage,
  previewOf,
  SAMPLE,
  seen,
  startSite,
  treeItem,
} from "./browser.js";
import { startProvider } from "./provider.js";

describeWith("the console's sessions", CHROMIUM, () => {
  let browser;
  let provider;
  let site;
  beforeAll(async () => {
    browser = await launchBrowser();
    provider = await startProvider();
    // Another host name makes the provider another site, as it is in life, so that SameSite has its say.
    const discovery = provider.routes["/.well-known/openid-configuration"];
    discovery.authorization_endpoint = discovery.authorization_endpoint.replace("127.0.0.1", "localhost");
    const grants = [{ claim: "team", value: "mail", attributes: { role: "admin" } }];
    site = await startSite({ ...SAMPLE, options: { oidc: { ...provider.options, grants } } });
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop(), provider?.stop()]));

  const open = async (place = "") => {
    const page = await openPage(browser, `${site.url}/#/${place}`);
    onTestFinished(() => page.context().close());
    return page;
  };
  const endSession = async (page) => {
    const [{ value }] = await page.context().cookies();
    await site.api.post("/api/v1/logout", {}, { user: undefined, token: value });
  };

  test("a password starts a session that no script can read, and logging out ends it", async () => {
    const page = await open();
    await page.getByLabel("User").fill("admin");
    await page.getByLabel("Password").fill("wrong");
    await page.keyboard.press("Enter");
    await seen(page.getByRole("alert")).toEqual(["Wrong user or password."]);
    await logIn(page, "admin");
    const [cookie, ...others] = await page.context().cookies();
    expect([cookie, others]).toMatchObject([{ httpOnly: true, sameSite: "Strict" }, []]);
    expect(await page.evaluate("[document.cookie, localStorage.length, sessionStorage.length]")).toEqual(["", 0, 0]);

    await button(page, "Log out").click();
    await page.getByLabel("Password").waitFor();
    expect(await page.getByRole("alert").count()).toBe(0);
    const after = await site.api.get("/api/v1/mailboxes", undefined, { user: undefined, token: cookie.value });
    expect(after.status).toBe(401);
  });

  test("when a session ends, the same user carries on with their edits, and another gets none of them", async () => {
    const page = await open("mailboxes?name=user/alice/Projects");
    await logIn(page, "alice");
    await page.getByLabel("bob: write").check();
    await endSession(page);
    await button(page, "Review").click();
    await page.getByText("Your session has ended").waitFor();
    await logIn(page, "alice");
    await button(page, "Review").click();
    expect(await previewOf(page)).toEqual([["bob", "user/alice/Projects", "write", ""]]);
    await confirm(page, "Cancel");

    await endSession(page);
    await button(page, "Review").click();
    await page.getByText("Your session has ended").waitFor();
    await logIn(page, "admin");
    expect(await page.getByLabel("bob: write").isChecked()).toBe(false);
  });

  test("a page on another port, which is sent the cookie, can neither change anything nor frame the console", async () => {
    const other = createServer((_, response) =>
      response
        .setHeader("content-type", "text/html")
        .end(
          `<form method="post" action="${site.url}/api/v1/logout"><button>Send</button></form><iframe src="${site.url}/"></iframe>`,
        ),
    );
    await once(other.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => other.close().closeAllConnections());
    const page = await open();
    await logIn(page, "admin");
    await page.goto(`http://127.0.0.1:${other.address().port}/`);
    await expect.poll(() => page.faults.join(), { timeout: 20_000 }).toContain("frame-ancestors");

    const [answer] = await Promise.all([page.waitForResponse("**/logout"), button(page, "Send").click()]);
    expect((await answer.request().allHeaders()).cookie).toContain("mailrights_session=");
    expect(answer.status()).toBe(403);
    await page.goto(site.url);
    await treeItem(page, "Finance").waitFor();
  });

  test("the browser runs no inline script, and takes no string for markup", async () => {
    const page = await open();
    await expect(page.evaluate('document.body.innerHTML = "<b>x</b>"')).rejects.toThrow(/TrustedHTML/);
    await expect(page.addScriptTag({ content: "window.ran = true" })).rejects.toThrow();
  });

  test("single sign-on comes back to the bookmark, with the role that a claim gives", async () => {
    const page = await open("mailboxes?name=Finance/2026");
    provider.claims = { sub: "olive", team: "mail" };
    await page.getByRole("link", { name: "Use single sign-on" }).click();
    await page.getByRole("link", { name: "Continue" }).click();
    await page.getByLabel("group:support: read", { exact: true }).waitFor();
    await seen(page.locator(".viewer")).toEqual(["olive admin Log out"]);
    expect(page.url()).toBe(`${site.url}/#/mailboxes?name=Finance/2026`);
    expect((await page.context().cookies()).map(({ name }) => name)).toEqual(["mailrights_session"]);
    expect(page.faults).toEqual([]);
  });

  test("a sign-on that is refused says so", async () => {
    const page = await open("lint");
    provider.claims = { sub: "olive", nonce: "another" };
    await page.getByRole("link", { name: "Use single sign-on" }).click();
    await page.getByRole("link", { name: "Continue" }).click();
    await page.getByRole("alert").getByText("The sign-on was refused").waitFor();
    expect(page.url()).toBe(`${site.url}/#/lint`);
  });
});
