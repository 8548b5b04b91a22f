import { once } from "node:events";
import { copyFileSync } from "node:fs";
import { Agent } from "node:http";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { connect as connectTls } from "node:tls";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { ROUTES } from "../../src/http/routes/table.js";
import { MailrightsError } from "../../src/runtime/errors.js";
import { makeAuthority } from "../support/certificates.js";
import { basic, send, startHttp } from "../support/http.js";
import { makeFolder, removeFolder, until } from "../support/processes.js";
import { question } from "./requests.js";

const POLICY = `
[[acl."http_listener/*/api/v1/mailboxes"]]
allow = false
privileges = ["GET"]
identity.Individual = "bob"

[[acl."mailbox/*/Finance"]]
allow = false
privileges = ["read"]
criteria.Not.Identity.MachineSet = ["10.8.0.0/16"]
`;
const [PROXY, TRUSTED] = ["127.0.0.2", "127.0.0.3"];

let site;
beforeAll(async () => {
  site = await startHttp({
    users: ["alice", "bob"],
    mailboxes: { Finance: { alice: "lr" } },
    options: {
      policy: { maps: [{ key_data: POLICY }] },
      http: { trusted_proxies: [PROXY, "10.0.0.2"], trusted_hosts: [TRUSTED] },
    },
  });
});
afterAll(() => site.close());
afterEach(() => vi.restoreAllMocks());

async function startOwn(description) {
  const own = await startHttp(description);
  onTestFinished(() => own.close());
  return own;
}

const connectTo = (url) => connect(Number(new URL(url).port), "127.0.0.1").on("error", () => {});

test("a request is authenticated, then let in, then guarded", async () => {
  const reload = (who) => site.http(who).post("/api/v1/policy/reload");
  expect(await reload()).toMatchObject({
    status: 401,
    headers: { "www-authenticate": expect.stringMatching(/Basic.*Bearer/) },
  });
  expect((await reload({ user: "admin", password: "wrong" })).status).toBe(401);
  expect((await reload("alice")).body.error).toEqual({
    code: "denied",
    message: expect.stringContaining("POLICY_RELOAD"),
  });
  expect((await reload("admin")).status).toBe(204);
  expect(await site.http("admin").get("/api/v1/policy/reload")).toMatchObject({
    status: 405,
    headers: { allow: "POST" },
  });
  expect((await site.http("admin").get("/api/v1/nothing")).status).toBe(404);
  expect((await site.http().get("/nothing")).status).toBe(401);
  expect((await send(site.url, "HEAD", "/healthz")).status).toBe(200);
  expect((await send(site.url, "OPTIONS", "*")).status).toBe(200);
});

describe("the path that is checked is the path that is routed", () => {
  test.each([
    "/api/v1/mailboxes",
    "/api/v1/mailboxes/",
    "//api///v1/mailboxes",
    "/api/v1/%6dailboxes",
    "/healthz/../api/v1/mailboxes",
    "/healthz/%2e%2E/api/./v1/mailboxes?limit=1",
    "/api\\v1\\mailboxes",
    "/api/v1/mailboxes#x",
    "http://localhost/api/v1/mailboxes",
  ])("%s", async (path) => {
    expect((await site.http("alice").get(path)).body.mailboxes).toHaveLength(1);
    expect((await site.http("bob").get(path)).status).toBe(403);
    expect((await send(site.url, "HEAD", path, { user: "bob" })).status).toBe(403);
  });

  test.each([
    ["/api/v1%2fmailboxes", 400],
    ["/api/v1/%zz", 400],
    [`/api/v1/${"a/".repeat(2000)}`, 400],
    ["/api/v1/%256dailboxes", 404],
    ["/api/v1/Mailboxes", 404],
    ["/api/v1/mailboxes;x", 404],
  ])("no route is reached by spelling %#", async (path, status) => {
    expect((await site.http("bob").get(path)).status).toBe(status);
  });
});

describe("a bad body names the field and the cause, and changes nothing", () => {
  const json = { "content-type": "application/json" };
  const large = JSON.stringify({ mailbox: "x".repeat(1 << 20) });
  test.each([
    [{}, json, 400, "mailbox: it is required."],
    [{ mailbox: 7 }, json, 400, "mailbox: expected string, received number."],
    [{ mailbox: "New", dryrun: true }, json, 400, "dryrun: there is no such field."],
    [{ mailbox: "a//b" }, json, 400, 'mailbox: "a//b" cannot name a mailbox: one of its levels is empty.'],
    ["[]", json, 400, "body: expected object, received array."],
    ['{"password": secret}', json, 400, "body: it is not JSON."],
    ['{"mailbox":"New"}', {}, 400, 'body: send it with "Content-Type: application/json".'],
    [Buffer.from('{"mailbox":"Entw\xfcrfe"}', "latin1"), json, 400, "body: it is not UTF-8."],
    [large, json, 413, "body: it is longer than 1048576 bytes."],
    [large, { ...json, "transfer-encoding": "chunked" }, 413, "body: it is longer than 1048576 bytes."],
  ])("%#", async (body, headers, status, message) => {
    const before = site.service.replica.revision;
    const answer = await site.http("admin").post("/api/v1/mailboxes", body, { headers });
    expect([answer.status, answer.body.error.message]).toEqual([status, message]);
    expect(answer.body.error.field).toBe(message.split(":")[0]);
    expect(site.service.replica.revision).toBe(before);
  });

  test("a dry_run in the wrong part of the request is refused", async () => {
    const admin = site.http("admin");
    expect((await admin.post("/api/v1/mailboxes?dry_run=true", { mailbox: "New" })).status).toBe(400);
    expect((await admin.delete("/api/v1/mailboxes?mailbox=Finance", { dry_run: true })).status).toBe(400);
  });
});

describe("the peer", () => {
  const from = (localAddress, hops, more) => ({
    localAddress,
    headers: { "x-forwarded-for": hops, "x-forwarded-proto": "https" },
    ...more,
  });
  const rights = async (options) =>
    (await site.http("alice").get("/api/v1/rights", { mailbox: "Finance" }, options)).body.rights;

  test("is taken from X-Forwarded-For only as far as proxies vouch for it", async () => {
    expect(await rights(from(PROXY, "10.8.0.1"))).toBe("lr");
    expect(await rights(from(PROXY, "10.8.0.1:4000, 10.0.0.2"))).toBe("lr");
    expect(await rights(from(PROXY, "10.8.0.1, 192.0.2.1"))).toBe("l");
    expect(await rights(from(PROXY, "10.8.0.1, unknown"))).toBe("l");
    expect(await rights(from("127.0.0.1", "10.8.0.1"))).toBe("l");
  });

  test("is worked out for each request on a proxy's connection", async () => {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    expect((await site.http().get("/metrics", undefined, from(PROXY, TRUSTED, { agent }))).status).toBe(200);
    expect((await site.http().get("/metrics", undefined, from(PROXY, "192.0.2.1", { agent }))).status).toBe(401);
  });

  test("in trusted_hosts may ask, and not change", async () => {
    const trusted = site.http({ localAddress: TRUSTED });
    expect((await trusted.post("/access/v1/evaluation", question("alice", "l", "Finance"))).body).toEqual({
      decision: true,
    });
    expect((await trusted.post("/api/v1/mailboxes", { mailbox: "New" })).status).toBe(403);
    expect((await trusted.get("/api/v1/authorized")).body.groups).toContain("kumomta:http-listener-trusted-ip");
  });

  test("sends secrets without TLS only from loopback, or under allowplaintext", async () => {
    const remote = { localAddress: PROXY, headers: { "x-forwarded-for": "192.0.2.1" } };
    const refusal = { status: 403, body: { error: { message: expect.stringContaining("only over TLS") } } };
    expect(await site.http({ user: "alice", ...remote }).get("/api/v1/authorized")).toMatchObject(refusal);
    expect(await site.http({ token: "any", ...remote }).get("/api/v1/authorized")).toMatchObject(refusal);
    expect(await site.http(remote).post("/api/v1/login", { user: "alice", password: "pw" })).toMatchObject(refusal);
    expect((await site.http(remote).get("/metrics")).headers["www-authenticate"]).not.toContain("Basic");
    const lax = await startOwn({ options: { allowplaintext: true, http: { trusted_proxies: [PROXY] } } });
    expect((await lax.http({ user: "admin", ...remote }).get("/api/v1/authorized")).body.name).toBe("admin");
  });
});

test("a page of another origin cannot make a browser write", async () => {
  const status = async (headers) =>
    (await site.http("admin").post("/api/v1/policy/reload", undefined, { headers })).status;
  expect(await status({ "sec-fetch-site": "cross-site" })).toBe(403);
  expect(await status({ "sec-fetch-site": "same-site" })).toBe(403);
  expect(await status({ origin: "https://other.example" })).toBe(403);
  expect(await status({ "sec-fetch-site": "same-origin" })).toBe(204);
  expect(await status({ origin: site.url })).toBe(204);
});

test("TLS is served, and takes a new certificate on reload", async () => {
  const dir = makeFolder();
  onTestFinished(() => removeFolder(dir));
  const ca = makeAuthority(dir);
  const [first, second] = ["first", "second"].map((name) => ca.issue(name, { subject: `/CN=${name}` }));
  const tls = { cert_file: first.certFile, key_file: first.keyFile };
  const { listener } = await startOwn({ options: { tls, http: { tls_listen: "127.0.0.1:0" } } });
  const url = listener.urls[1];
  const served = async () => {
    const socket = connectTls({ host: "127.0.0.1", port: Number(new URL(url).port), ca: ca.cert });
    await once(socket, "secureConnect");
    const { CN } = socket.getPeerCertificate().subject;
    socket.destroy();
    return CN;
  };
  const login = await send(url, "POST", "/api/v1/login", { user: "admin", body: { cookie: true }, ca: ca.cert });
  expect(login.headers["set-cookie"][0]).toContain("; Secure");
  copyFileSync(second.certFile, first.certFile);
  expect(() => listener.reload()).toThrow(/PEM/);
  expect(await served()).toBe("first");
  copyFileSync(second.keyFile, first.keyFile);
  listener.reload();
  expect(await served()).toBe("second");
});

test("connections are limited, and one that stalls is closed", async () => {
  const { url, http } = await startOwn({
    options: { http: { max_connections_per_address: 2, request_timeout: "1500ms" } },
  });
  const [silent, slow] = [connectTo(url), connectTo(url)];
  const closed = [silent, slow].map((socket) => new Promise((done) => socket.resume().on("close", done)));
  slow.write(
    `POST /api/v1/mailboxes HTTP/1.1\r\nHost: x\r\nAuthorization: ${basic("admin")}\r\nContent-Length: 9\r\n\r\n{`,
  );
  await Promise.all([once(silent, "connect"), once(slow, "connect")]);
  await expect(http({ agent: false }).get("/healthz")).rejects.toThrow();
  expect((await http({ localAddress: TRUSTED }).get("/healthz")).status).toBe(200);
  await Promise.all(closed);
  await until(async () => (await http().get("/healthz")).status === 200);
});

test("an answer that takes longer than the timeouts still arrives", async () => {
  const { service, http } = await startOwn({ options: { http: { request_timeout: "500ms", idle_timeout: "500ms" } } });
  const write = service.writer.write.bind(service.writer);
  vi.spyOn(service.writer, "write").mockImplementation((request) => sleep(1200).then(() => write(request)));
  expect((await http("admin").post("/api/v1/mailboxes", { mailbox: "New" })).status).toBe(200);
});

test("without its store a node is alive, not ready, and gives no decision", async () => {
  vi.spyOn(site.service.replica, "requireCurrent").mockImplementation(() => {
    throw new MailrightsError("unavailable", "db.internal is down");
  });
  const trusted = site.http({ localAddress: TRUSTED });
  expect((await site.http().get("/healthz")).status).toBe(200);
  expect(await site.http().get("/readyz")).toMatchObject({
    status: 503,
    text: expect.not.stringContaining("db.internal"),
  });
  expect((await trusted.post("/access/v1/evaluation", question("alice", "l", "Finance"))).status).toBe(503);
  expect((await trusted.get("/metrics")).status).toBe(200);
  vi.restoreAllMocks();
  expect((await site.http().get("/readyz")).status).toBe(200);
});

test("requests are logged and counted, without their query", async () => {
  const own = await startOwn({ users: ["alice"] });
  const info = vi.spyOn(own.service.log, "info");
  own.service.accounting.dropped = 3;
  onTestFinished(() => {
    own.service.accounting.dropped = 0;
  });
  await own.http("alice").get("/api/v1/acl", { mailbox: "Secret" }, { headers: { "x-request-id": "r-1" } });
  const line = {
    method: "GET",
    path: "/api/v1/acl",
    status: 404,
    actor: "alice",
    address: "127.0.0.1",
    request_id: "r-1",
  };
  expect(info.mock.calls).toEqual([[expect.objectContaining(line), "request"]]);
  const { text } = await own.http("admin").get("/metrics");
  expect(text).toContain('mailrights_http_requests_total{method="GET",route="/api/v1/acl",status="404"} 1\n');
  expect(text).toContain(
    'mailrights_http_request_duration_seconds_bucket{method="GET",route="/api/v1/acl",le="+Inf"} 1\n',
  );
  expect(text).toContain("mailrights_accounting_dropped_total 3\n");
  expect(text).toMatch(/^process_resident_memory_bytes \d+$/m);
});

test("a fault of the server's own is logged, and not shown", async () => {
  const error = vi.spyOn(site.service.log, "error");
  vi.spyOn(site.service.names, "parse").mockImplementation(() => {
    throw new TypeError("inner detail");
  });
  const answer = await site.http("admin").post("/api/v1/mailboxes", { mailbox: "New" });
  expect(answer).toMatchObject({ status: 500, text: expect.not.stringContaining("inner detail") });
  expect(JSON.stringify(error.mock.calls)).toContain("inner detail");
});

test("the OpenAPI document has every route, with its fields", async () => {
  const { paths } = (await site.http().get("/openapi.json")).body;
  const ids = Object.values(paths).flatMap((path) => Object.values(path).map(({ operationId }) => operationId));
  expect(new Set(ids).size).toBe(ROUTES.length);
  expect(paths["/api/v1/acl"].get.parameters[0]).toMatchObject({ name: "mailbox", in: "query", required: true });
  const { schema } = paths["/access/v1/evaluation"].post.requestBody.content["application/json"];
  expect(schema.required).toEqual(["subject", "action", "resource"]);
  expect(paths["/access/v1/evaluation"].post.responses[200].content["application/json"].schema.required).toEqual([
    "decision",
  ]);
});
