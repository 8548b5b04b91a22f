import { readFileSync, writeFileSync } from "node:fs";
import { Agent } from "node:http";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import { startHttp as start } from "../../src/http/server.js";
import { MOST_PER_USER } from "../../src/service/auth/sessions.js";
import { clientOf, startHttp } from "../support/http.js";
import { KDC_PACKAGES, startKdc } from "../support/kdc.js";
import { makeSite, serve } from "../support/mailrights.js";
import { describeWith } from "../support/needs.js";
import { startOidc } from "../support/oidc.js";
import { freePort, run } from "../support/processes.js";
import { openFolder } from "../support/service.js";
import { question, tokenFor } from "./requests.js";

const ADMIN_TOKEN = "the-token-of-the-config";
const MINUTE = 60_000;

let site;
let oidc;
/** One connection, on which a token that was accepted is remembered. */
let agent;
beforeAll(async () => {
  oidc = await startOidc();
  agent = new Agent({ keepAlive: true, maxSockets: 1 });
  site = await startHttp({
    users: ["alice", "bob", "carol", "dave", "erin", "eve@a.test"],
    logins: ["gate:{PLAIN}pw::::::role=proxy", "smtp@a.test:{PLAIN}pw::::::role=mailserver"],
    mailboxes: { Finance: { "group:staff": "lr" }, Sales: {}, "Sales@a.test": {} },
    groups: { staff: ["alice"] },
    options: {
      virtdomains: true,
      defaultdomain: "example.org",
      oidc: { ...oidc.options, user_claim: "sub", groups_claim: "groups" },
      http: { admin_token: ADMIN_TOKEN, max_session_time: "1h", revision_timeout: "200ms" },
    },
  });
});
afterAll(async () => {
  agent.destroy();
  await Promise.all([site.close(), oidc.stop()]);
});
afterEach(() => vi.restoreAllMocks());

const whoIs = (token) => site.http({ token, agent }).get("/api/v1/authorized");
const statusOf = async (token) => (await whoIs(token)).status;

function moveClock(ms) {
  vi.restoreAllMocks();
  const { now } = Date;
  vi.spyOn(Date, "now").mockImplementation(() => now() + ms);
}

describe("tokens", () => {
  test("are added, listed and revoked beside a running server, and their secret is stored nowhere", async () => {
    const token = (await site.cli("token", "add", "smtp", "--role", "mailserver", "--expires", "90d")).stdout.trim();
    expect((await whoIs(token)).body).toMatchObject({
      kind: "token",
      name: "token:smtp",
      site_permissions: expect.arrayContaining(["RIGHTS_QUERY"]),
    });
    expect(await statusOf(token.replace(/.$/, (last) => (last === "0" ? "1" : "0")))).toBe(401);
    const listed = JSON.parse((await site.cli("token", "list", "--json")).stdout);
    expect(listed).toEqual([
      {
        name: "smtp",
        roles: ["mailserver"],
        domains: [],
        subtrees: [],
        created: expect.any(String),
        expires: expect.any(String),
      },
    ]);
    const { store, replica } = site.service;
    const edits = await store.edits(0, replica.revision);
    expect(JSON.stringify(edits)).not.toContain(token.split("_")[2]);
    expect(await statusOf(`mrt_smtp_${JSON.parse(edits.at(-1).after).hash}`)).toBe(401);
    expect(await statusOf(token)).toBe(200);
    await site.cli("token", "revoke", "smtp");
    expect(await statusOf(token)).toBe(401);
  });

  test.each([
    [["x", "--role", "mailservr"], 'Did you mean "mailserver"'],
    [["No Good", "--role", "admin"], "cannot name a token"],
    [["x", "--role", "admin", "--expires", "2099-02-30"], "not a time in the future"],
    [["x", "--role", "admin", "--domain", "a b"], "not a domain"],
  ])("token add %j is refused", async (args, message) => {
    expect(await site.cli("token", "add", ...args)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(message),
    });
  });

  test("run out, on an open connection too", async () => {
    const token = await tokenFor(site, "auditor", { expires: Date.now() + 10 * MINUTE });
    expect(await statusOf(token)).toBe(200);
    moveClock(11 * MINUTE);
    expect(await statusOf(token)).toBe(401);
  });

  test.each([
    [{ domains: ["A.test"] }, ["Sales@a.test"]],
    [{ domains: ["example.org"] }, ["Finance", "Sales"]],
    [{ subtrees: ["Sales"] }, ["Sales"]],
  ])("limited to %j reach no further", async (limit, reached) => {
    const client = site.http({ token: await tokenFor(site, "admin", limit) });
    expect((await client.get("/api/v1/mailboxes")).body.mailboxes.map(({ name }) => name)).toEqual(reached);
    for (const mailbox of ["Finance", "Sales", "Sales@a.test"]) {
      const { status } = await client.post("/access/v1/evaluation", question("alice", "read", mailbox));
      expect(status).toBe(reached.includes(mailbox) ? 200 : 403);
    }
    expect((await client.get("/api/v1/authorized")).body).toMatchObject({
      permissions: expect.arrayContaining(["MAILBOX_ADMIN"]),
      site_permissions: ["LOGIN"],
    });
  });

  test("the config's token is an admin's, and may come from the environment", async () => {
    expect((await whoIs(ADMIN_TOKEN)).body).toMatchObject({
      name: "token:admin_token",
      attributes: { role: ["admin"] },
    });
    onTestFinished(() => vi.unstubAllEnvs());
    const read = () => parseConfig('[http]\nlisten = "127.0.0.1:1"', "/x.toml").http.admin_token;
    vi.stubEnv("MAILRIGHTS_ADMIN_TOKEN", ADMIN_TOKEN);
    expect(read()).toBe(ADMIN_TOKEN);
    vi.stubEnv("MAILRIGHTS_ADMIN_TOKEN", "short");
    expect(read).toThrow(/at least 20/);
  });

  test("of an OIDC provider bring their groups, until they run out", async () => {
    const token = await oidc.token({ sub: "zoe", groups: ["staff"] });
    const asked = await site.http({ token }).post("/access/v1/evaluation", question("zoe", "read", "Finance"));
    expect(asked.body).toEqual({ decision: true });
    expect(await statusOf(await oidc.token({ sub: "zoe", aud: "another" }))).toBe(401);
    expect(await statusOf(token)).toBe(200);
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 120 * MINUTE });
    onTestFinished(() => vi.useRealTimers());
    expect(await statusOf(token)).toBe(401);
  });
});

describe("sessions", () => {
  const login = async (user) => (await site.http().post("/api/v1/login", { user, password: "pw" })).body.token;
  const renewalOf = async (token) => (await whoIs(token)).headers.authorization?.replace("Bearer ", "");

  test("start with a password and never with a token", async () => {
    expect((await whoIs(await login("Alice"))).body).toMatchObject({ name: "alice", groups: ["staff"] });
    expect((await site.http("bob").post("/api/v1/login")).body.user).toBe("bob");
    expect((await site.http().post("/api/v1/login", { user: "nobody", password: "x" })).status).toBe(401);
    expect((await site.http({ token: await login("alice") }).post("/api/v1/login")).status).toBe(401);
  });

  test("are renewed near their end, once, and not past their whole life", async () => {
    const first = await login("alice");
    expect(await renewalOf(first)).toBeUndefined();
    moveClock(20 * MINUTE);
    const before = site.service.replica.revision;
    const answers = await Promise.all([1, 2, 3].map(() => site.http({ token: first }).get("/api/v1/authorized")));
    const second = await renewalOf(first);
    expect(answers.map(({ headers }) => headers.authorization)).toEqual([1, 2, 3].map(() => `Bearer ${second}`));
    expect(site.service.replica.revision).toBe(before + 1);
    moveClock(40 * MINUTE);
    expect(await statusOf(first)).toBe(401);
    const third = await renewalOf(second);
    moveClock(59 * MINUTE);
    expect(await whoIs(third)).toMatchObject({
      status: 200,
      headers: expect.not.objectContaining({ authorization: expect.anything() }),
    });
    moveClock(61 * MINUTE);
    expect(await statusOf(third)).toBe(401);
  });

  test("work on another node, and a logout there ends them here", async () => {
    const service = await openFolder(site);
    const listener = await start(service, service.config.http);
    onTestFinished(() => listener.close().then(service.close));
    const token = await login("alice");
    expect(await statusOf(token)).toBe(200);
    const { revision } = (await clientOf(listener.urls[0], { token }).post("/api/v1/logout")).body;
    const headers = { "mailrights-min-revision": revision };
    expect((await site.http({ token, agent, headers }).get("/api/v1/authorized")).status).toBe(401);
  });

  test.each([
    ["a new password", "carol", "carol:{PLAIN}new"],
    ["a removed login", "dave", ""],
    ["nologin", "erin", "erin:{PLAIN}pw::::::nologin"],
  ])("end with %s", async (_, user, line) => {
    const [token, other] = [await login(user), await login("alice")];
    expect(await statusOf(token)).toBe(200);
    const file = join(site.dir, "logins");
    writeFileSync(file, readFileSync(file, "utf8").replace(`${user}:{PLAIN}pw`, line));
    expect([await statusOf(token), await statusOf(other)]).toEqual([401, 200]);
  });

  test("are bounded in number, and swept when they are over", async () => {
    const tokens = [];
    for (let i = 0; i <= MOST_PER_USER; i++) tokens.push(await login("bob"));
    expect([await statusOf(tokens[0]), await statusOf(tokens[1])]).toEqual([401, 200]);
    moveClock(200 * MINUTE);
    await login("alice");
    expect(site.service.site.rows("token", "session").size).toBe(1);
  });

  test("may live in a cookie, which counts for nothing once it is over", async () => {
    const started = await site.http().post("/api/v1/login", { user: "alice", password: "pw", cookie: true });
    expect(started.body.token).toBeUndefined();
    const [set] = started.headers["set-cookie"];
    expect(set).toMatch(/; HttpOnly; SameSite=Strict$/);
    const browser = site.http({ headers: { cookie: `theme=dark; ${set.split(";")[0]}` }, agent });
    expect((await browser.get("/api/v1/authorized")).body.name).toBe("alice");
    moveClock(20 * MINUTE);
    expect((await browser.get("/api/v1/authorized")).headers["set-cookie"]).toEqual([expect.stringContaining("=mrs_")]);
    expect((await browser.post("/api/v1/logout")).headers["set-cookie"]).toEqual([
      expect.stringContaining("Max-Age=0"),
    ]);
    expect((await browser.get("/api/v1/authorized")).body.kind).toBe("anonymous");
  });
});

describe("the password check", () => {
  const check = (who, body) => site.http(who).post("/api/v1/authenticate", { password: "pw", ...body });

  test("gives an AuthInfo, with both identities when one user acts as another", async () => {
    const { auth_info } = (await check("admin", { user: "gate", authzid: "alice", ip: "::ffff:10.1.0.7" })).body;
    expect(auth_info).toMatchObject({ peer_address: "10.1.0.7", groups: ["staff"] });
    expect(auth_info.identities.map(({ identity }) => identity)).toEqual(["alice", "gate"]);
  });

  test("answers no, and not 401, for a wrong password or a refused authzid", async () => {
    for (const body of [{ user: "nobody" }, { user: "bob", authzid: "alice" }]) {
      expect(await check("admin", body)).toMatchObject({ status: 200, text: '{"authenticated":false}' });
    }
  });

  test("stays in the asker's domain", async () => {
    expect((await check("smtp@a.test", { user: "eve" })).body.auth_info.identities[0].identity).toBe("eve@a.test");
    expect((await check("smtp@a.test", { user: "alice@example.org" })).status).toBe(403);
  });
});

describeWith("Negotiate", { ...KDC_PACKAGES, curl: "/usr/bin/curl" }, () => {
  test("curl logs in with a ticket, and trades it for a session", async () => {
    const kdc = await startKdc();
    onTestFinished(() => kdc.stop());
    const port = await freePort();
    const own = makeSite({
      options: { login: { passwd_file: "logins", keytab: kdc.keytab }, http: { listen: `127.0.0.1:${port}` } },
      env: kdc.env,
    });
    const server = await serve(own);
    onTestFinished(() => server.kill().then(own.remove));
    const url = `http://localhost:${port}`;
    const curl = (env) =>
      run("curl", ["-4", "-s", "--noproxy", "*", "--negotiate", "-u", ":", "-X", "POST", `${url}/api/v1/login`], {
        env,
      });
    const { token } = JSON.parse((await curl(await kdc.kinit("alice"))).stdout);
    const client = (options) => clientOf(`http://127.0.0.1:${port}`, options).get("/api/v1/authorized");
    expect((await client({ token })).body.name).toBe("alice");
    expect((await curl({ ...kdc.env, KRB5CCNAME: `FILE:${kdc.dir}/none` })).stdout).toContain("unauthenticated");
    expect((await client({ headers: { authorization: "Negotiate AAAA" } })).status).toBe(401);
  });
});
