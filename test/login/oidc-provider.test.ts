// A real provider, which keeps a user's claims out of the ID token as OpenID Connect Core 5.4 says.
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { CHROMIUM, launchBrowser, startSite } from "../console/browser.js";
import { send } from "../support/http.js";
import { describeWith } from "../support/needs.js";
import { startOidcProvider } from "../support/oidc-provider.js";
import { freePort } from "../support/processes.js";

const ACCOUNTS = {
  1001: { preferred_username: "tess", groups: ["temps"] },
  1002: { preferred_username: "olive", groups: [] },
};

let provider;
let site;
let url;
beforeAll(async () => {
  const listen = `127.0.0.1:${await freePort()}`;
  url = `http://${listen}`;
  provider = await startOidcProvider(ACCOUNTS, `${url}/api/v1/login/oidc/callback`);
  const mapping = { user_claim: "preferred_username", groups_claim: "groups", scopes: ["profile", "groups"] };
  site = await startSite({
    listen,
    options: { oidc: { ...provider.options, ...mapping } },
    mailboxes: { Plans: { anyone: "lr", "-group:temps": "r" } },
  });
});
afterAll(() => Promise.all([site?.stop(), provider?.stop()]));

const mayRead = async (user, credentials) => {
  const body = {
    subject: { type: "user", id: user },
    action: { name: "read" },
    resource: { type: "mailbox", id: "Plans" },
  };
  const answer = await send(url, "POST", "/access/v1/evaluation", { body, ...credentials });
  return answer.body.decision ?? answer.status;
};

async function overImap(token) {
  const client = await site.connect();
  await client.ok(`AUTHENTICATE OAUTHBEARER ${Buffer.from(`n,,\x01auth=Bearer ${token}\x01\x01`).toString("base64")}`);
  return client.rights("Shared Folders/Plans");
}

test.for([
  ["1001", "imap imap-groups", "l"],
  ["1002", "imap imap-groups", "lr"],
  // She cannot shed her group by not asking for it.
  ["1001", "imap", "l"],
])("the access token of %s for the scopes %s gives %s over IMAP and HTTP", async ([sub, scope, rights]) => {
  const { access_token: token } = await provider.tokensOf(sub, `openid ${scope}`);
  expect(await overImap(token)).toBe(rights);
  expect(await mayRead(ACCOUNTS[sub].preferred_username, { token })).toBe(rights.includes("r"));
});

test("an ID token is no bearer, though it is addressed to the site's audience", async () => {
  const { id_token: token } = await provider.tokensOf("1002", "openid imap");
  const other = await startSite({ options: { oidc: { ...provider.options, audience: "app", client_id: "app" } } });
  onTestFinished(() => other.stop());
  expect((await send(other.url, "GET", "/api/v1/authorized", { token })).status).toBe(401);
  await expect.poll(() => other.process.output()).toContain("it is an ID token");
});

describeWith("single sign-on", CHROMIUM, () => {
  test("takes the name and the groups from UserInfo", async () => {
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    for (const [sub, { preferred_username: user, groups }] of Object.entries(ACCOUNTS)) {
      const page = await (await browser.newContext()).newPage();
      // The provider's pages name a font on the web.
      await page.route(
        ({ hostname }) => hostname !== "127.0.0.1",
        (route) => route.abort(),
      );
      await page.goto(url);
      await page.getByRole("link", { name: "Use single sign-on" }).click();
      await page.locator("[name=login]").fill(sub);
      await page.locator("[name=password]").fill("pw");
      await page.getByRole("button", { name: "Sign-in" }).click();
      await page.getByRole("button", { name: "Continue" }).click();
      await page.locator(".viewer").getByText(user).waitFor();
      const { name, value } = (await page.context().cookies()).find((cookie) => cookie.name === "mailrights_session");
      expect(await mayRead(user, { headers: { cookie: `${name}=${value}` } })).toBe(groups.length === 0);
    }
    expect(provider.requests).toContain("/me");
  });
});
