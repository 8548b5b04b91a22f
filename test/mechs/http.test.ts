import { expect, test } from "vitest";
import { checkMechanism } from "../../src/mechanism.js";
import { makeAuthority } from "../support/certificates.js";
import { mechanismOf, outcome, startGroupService, testFolder, UNAVAILABLE } from "./sites.js";

const LISTS = {
  alice: ["group:Staff", "group:domain users"],
  bob: ["group:domain users"],
  "group:staff": ["Alice"],
  "group:domain users": ["bob", "group:staff"],
};

test("conforms", async () => {
  const service = await startGroupService(LISTS);
  const users = { alice: ["staff", "domain users"], bob: ["domain users"], carol: [] };
  await checkMechanism(await mechanismOf(service.options), { users, breakDirectory: service.stop });
});

test("a name reaches the server as one escaped piece of the path", async () => {
  const service = await startGroupService(LISTS);
  const mechanism = await mechanismOf(service.options);
  await mechanism.group("../é?a=$&#(b)");
  expect(service.requests[0].url).toBe("/pts/group%3A..%2F%C3%A9%3Fa%3D%24%26%23%28b%29");
  expect(mechanism.spellUser("..")).toBeUndefined();
});

test("404 is a user in no group, who has no account", async () => {
  const mechanism = await mechanismOf((await startGroupService(LISTS)).options);
  expect(await mechanism.user("carol")).toEqual({ name: "carol", groups: [] });
  expect([await mechanism.hasAccount("carol"), await mechanism.hasAccount("bob")]).toEqual([false, true]);
});

test.each([
  ["status 500", (response) => response.writeHead(500).end('{"bob":[]}')],
  ["status 401", (response) => response.writeHead(401).end()],
  ["status 204", (response) => response.writeHead(204).end()],
  ["status 302", (response) => response.writeHead(302, { location: "/pts/alice" }).end()],
  ["not JSON", (response) => response.end("<html>Sign in</html>")],
  ["no list", (response) => response.end("{}")],
  ["no list", (response) => response.end("null")],
  ["no list", (response) => response.end('{"bob":[null]}')],
  ["without the prefix", (response) => response.end('{"bob":["staff"]}')],
  ["larger than", (response) => response.end(Buffer.alloc(17 * 1024 * 1024, " "))],
  ["hang up", (response) => response.destroy()],
  ["aborted", (response) => response.write('{"bob":[]}', () => response.destroy())],
])("an answer that is wrong is unavailable: %s", async (reason, respond) => {
  const service = await startGroupService(LISTS);
  service.respond = (_, response) => respond(response);
  const mechanism = await mechanismOf(service.options);
  await expect(mechanism.user("bob")).rejects.toMatchObject({
    ...UNAVAILABLE,
    message: expect.stringContaining(reason),
  });
});

test("a body that stalls is given up at the deadline", async () => {
  const service = await startGroupService(LISTS);
  service.respond = (_, response) => response.write("{");
  const mechanism = await mechanismOf({ ...service.options, pts: { timeout: "200ms" } });
  await expect(mechanism.user("bob")).rejects.toThrow("no answer in 0.2s");
});

test("a kept connection that the server drops is replaced", async () => {
  const service = await startGroupService(LISTS);
  const mechanism = await mechanismOf(service.options);
  await mechanism.user("alice");
  await new Promise(setImmediate);
  service.respond = (request) => {
    service.respond = undefined;
    request.socket.destroy();
  };
  expect((await mechanism.user("bob")).groups).toEqual(["domain users"]);
});

test.each([
  [{ token: "s3cret" }, "Bearer s3cret"],
  [{ user: "mail", password: "s3cret" }, `Basic ${btoa("mail:s3cret")}`],
])("TLS is verified before %j is sent, and a trace leaves it out", async (credential, header) => {
  const dir = testFolder();
  const service = await startGroupService(LISTS, makeAuthority(dir).issue("server"));
  const distrusting = await mechanismOf({ ...service.options, pts: { http: credential } });
  await expect(outcome(() => distrusting.user("bob"))).rejects.toThrow(/certificate/);
  expect(service.requests).toEqual([]);

  const mechanism = await mechanismOf(
    { ...service.options, pts: { http: { ...credential, ca_file: "ca.crt" } } },
    { dir },
  );
  const steps = [];
  expect((await mechanism.traceUser("bob", (step) => steps.push(step))).groups).toEqual(["domain users"]);
  expect(service.requests[0].headers.authorization).toBe(header);
  expect(steps.join("\n")).toMatch(/GET https:.*\/pts\/bob\nThe status is 200/);
  expect(steps.join()).not.toContain(header.split(" ")[1]);
});

test.each([
  [{}, "needs httppts_uri"],
  [{ httppts_uri: "https://id.invalid/pts" }, "{groupId}"],
  [{ httppts_uri: "https://{groupId}.invalid/pts" }, "{groupId}"],
  [{ httppts_uri: "https://a:b@id.invalid/{groupId}" }, "[pts.http]"],
  [{ httppts_uri: "http://id.invalid/{groupId}", pts: { http: { token: "t" } } }, "in clear"],
  [{ httppts_uri: "https://id.invalid/{groupId}", pts: { http: { user: "u" } } }, "both user and password"],
  [{ httppts_uri: "https://id.invalid/{groupId}", pts: { http: { ca_file: "ca.txt" } } }, "no PEM certificate"],
])("%j is refused at the start", async (options, mend) => {
  const opened = mechanismOf(
    { auth_mech: "pts", pts_module: "http", ...options },
    { dir: testFolder({ "ca.txt": "x" }) },
  );
  await expect(opened).rejects.toMatchObject({ code: "config", message: expect.stringContaining(mend) });
});
