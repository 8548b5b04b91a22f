import { gzipSync } from "node:zlib";
import { parse } from "smol-toml";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { example } from "../support/docs.js";
import { startHttp } from "../support/http.js";
import { makeSite } from "../support/mailrights.js";

const POLICY = `
[[acl."mailbox/*/Finance"]]
allow = false
privileges = ["r", "write"]
criteria.AllOf = [{ Not = { Identity = { MachineSet = ["10.8.0.0/16", "10.9.0.0/16"] } } }, { AnyOf = [{ Identity = { Attribute = { role = "temp" } } }, { Identity = { Unauthenticated = {} } }] }]

[[acl.mailbox]]
allow = true
privileges = ["lookup"]
identity.Group = "staff"

[[acl."mailbox/*/Other"]]
allow = false
privileges = ["read"]
identity.Any = {}`;

let site;
beforeAll(async () => {
  site = await startHttp({
    options: { policy: { maps: [{ key_data: POLICY }] } },
    users: ["alice"],
    logins: ["narrow:{PLAIN}pw::::::role=auditor role_subtree=Finance"],
    mailboxes: { Finance: { alice: "lra" }, "Finance/2026": {}, Other: {} },
    groups: { staff: ["alice"] },
  });
});
afterAll(() => site.close());

test("the page allows nothing inline and nothing from elsewhere", async () => {
  const { status, headers, text } = await site.http().get("/");
  expect([status, headers["content-type"]]).toEqual([200, "text/html; charset=utf-8"]);
  expect(headers["content-security-policy"]).toMatch(/^default-src 'none'; script-src 'self'; style-src 'self';/);
  expect(headers["content-security-policy"]).not.toMatch(/unsafe|\*|:/);
  const files = [...text.matchAll(/(?:src|href)="(.*?)"/g)].map(([, path]) => path);
  expect(files).toEqual(["console/icon.svg", "console/main.css", "console/main.js"]);
  for (const path of files) expect((await site.http().get(`/${path}`)).status).toBe(200);
});

test("the script is under 100 KB compressed, and is sent so, once", async () => {
  const get = (headers) => site.http({ headers }).get("/console/main.js");
  const plain = await get({ "accept-encoding": "gzip;q=0" });
  expect(plain.text).toContain("Preact");
  const size = gzipSync(plain.text).length;
  expect(size).toBeLessThan(100_000);
  const { headers } = await get({ "accept-encoding": "br, gzip" });
  expect(headers).toMatchObject({ "content-encoding": "gzip", "content-length": String(size) });
  expect(await get({ "if-none-match": headers.etag })).toMatchObject({ status: 304, text: "" });
});

test.each(["index.html", "constructor", "a/main.js"])("/console/%s is no file", async (name) => {
  expect((await site.http().get(`/console/${name}`)).status).toBe(404);
});

const policyOf = (user, mailbox) => site.http(user).get("/api/v1/mailboxes/policy", { mailbox });

test("a mailbox's policy is the rules of its lineage, in the order in which they are tried", async () => {
  expect((await policyOf("admin", "Finance/2026")).body.rules).toMatchObject([
    {
      resource: "mailbox/*/Finance",
      allow: false,
      rights: "rw",
      when: 'not from (10.8.0.0/16 or 10.9.0.0/16) and (with role = "temp" or anonymous)',
    },
    { resource: "mailbox", allow: true, rights: "l", when: "in group:staff" },
  ]);
  expect((await policyOf("admin", "Nowhere")).status).toBe(404);
});

test("the policy takes AUDIT_READ there, and names only whom the caller may read", async () => {
  expect((await policyOf("alice", "Finance")).status).toBe(403);
  for (const mailbox of ["Other", "Nowhere"]) expect((await policyOf("narrow", mailbox)).status).toBe(403);
  const { rules } = (await policyOf("narrow", "Finance")).body;
  expect(rules.map(({ when }) => when)).toEqual([expect.any(String), null]);
});

test("the manual's map turns the page off, and leaves the API", async () => {
  const off = await startHttp({ options: { policy: { maps: [{ key_data: example("console.md", "off.toml") }] } } });
  onTestFinished(off.close);
  expect((await off.http("admin").get("/")).status).toBe(403);
  expect((await off.http("admin").get("/api/v1/mailboxes")).status).toBe(200);
});

test("the manual's config offers single sign-on, and a secret without a client is refused", async () => {
  const { oidc } = parse(example("console.md", "mailrights.toml"));
  const files = { "oidc-secret": "secret\n" };
  const configured = await startHttp({ options: { oidc }, files });
  onTestFinished(configured.close);
  expect((await configured.http().get("/api/v1/login/methods")).body.oidc).toBe(true);
  const broken = makeSite({ options: { oidc: { ...oidc, client_id: undefined } }, files });
  onTestFinished(broken.remove);
  expect(() => loadConfig(broken.config)).toThrow("it needs oidc.client_id");
});
