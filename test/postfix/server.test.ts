import { existsSync, readFileSync, statSync } from "node:fs";
import { createServer, Server, Socket } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import { makeSite, serve } from "../support/mailrights.js";
import { makeFolder, removeFolder, until } from "../support/processes.js";
import { DEFERRED, DUNNO, exchange, listen, netstring, open, REFUSED, request } from "./site.js";

const SALES = { mailboxes: { Sales: { alice: "p", slow: "p" } } };
const addresses = { "sales@example.org": "Sales" };
const by = (login) => request("sales@example.org", login);

/** Holds the look-up of the user `slow` until `release` is called. */
function holdLookUp({ service: { mechanism } }) {
  const user = mechanism.user.bind(mechanism);
  const held = { asked: false, released: false };
  const arrival = new Promise((resolve) => {
    held.release = () => resolve(Object.assign(held, { released: true }));
  });
  mechanism.user = (name) => {
    if (name !== "slow" || held.released) return user(name);
    held.asked = true;
    return arrival;
  };
  return held;
}

test("a connection is reused, and a chunk's replies go out in one write", async () => {
  const site = await listen({ ...SALES, postfix: { addresses } });
  const { socket, received } = await open(site.policy);
  socket.write(by("bob"));
  await until(() => received() === REFUSED);
  const write = vi.spyOn(Socket.prototype, "write");
  onTestFinished(() => write.mockRestore());
  socket.write(by("alice") + by("bob") + by("alice"));
  await until(() => received() === (REFUSED + DUNNO).repeat(2));
  expect(write.mock.calls.slice(1)).toEqual([[DUNNO + REFUSED + DUNNO]]);
});

test("replies keep their order behind a slow answer, which holds up nobody else and survives a half-close", async () => {
  const site = await listen({ ...SALES, postfix: { addresses } });
  const held = holdLookUp(site);
  const replies = exchange(site.policy, `${by("bob")}${by("slow")}${by("bob")}request=smtpd_access_policy\n`);
  await until(() => held.asked);
  expect(await site.ask("sales@example.org", "alice")).toBe(DUNNO);
  held.release();
  expect(await replies).toBe(REFUSED + DUNNO + REFUSED);
});

test("an answer that is late is deferred, and the connection goes on", async () => {
  const site = await listen({ ...SALES, postfix: { addresses, request_timeout: "300ms" } });
  holdLookUp(site);
  expect(await exchange(site.policy, by("slow") + by("alice"))).toBe(DEFERRED + DUNNO);
});

test("a malformed or oversized request gets no reply, and ends the connection", async () => {
  const site = await listen({ ...SALES, postfix: { addresses } });
  const outcome = async (where, text) => {
    const { socket, closed } = await open(where);
    socket.write(text);
    return closed;
  };
  expect(await outcome(site.policy, `${by("alice")}GET / HTTP/1.0\r\n\r\n${by("alice")}`)).toBe(DUNNO);
  expect(await outcome(site.policy, "x".repeat(40_000))).toBe("");
  expect(await outcome(site.socketmap, `${netstring("members x")}get x\n`)).toBe(netstring("NOTFOUND "));
  expect(site.warnings.map(({ error }) => error).join()).toMatch(/lacks request=.*longer than.*not a netstring/);
});

test("a request that dribbles in, and a silent connection, are dropped", async () => {
  const strict = await listen({ postfix: { request_timeout: "200ms" } });
  const [dribbling, silent] = [await open(strict.policy), await open(strict.policy)];
  const drip = setInterval(() => dribbling.socket.write("a=b\n"), 20);
  onTestFinished(() => clearInterval(drip));
  expect(await dribbling.closed).toBe("");
  silent.socket.end(by("bob"));
  expect(await silent.closed).toBe(DUNNO);
  const impatient = await listen({ postfix: { idle_timeout: "100ms" } });
  expect(await (await open(impatient.socketmap)).closed).toBe("");
});

const LARGE = { groups: { all: Array.from({ length: 400 }, (_, i) => String(i).padStart(200, "u")) } };

test("a client that does not read is not answered further, and is dropped", async () => {
  const site = await listen({ ...LARGE, postfix: { socketmap_listen: "unix:maps", request_timeout: "1s" } });
  const lookUps = vi.spyOn(site.service.mechanism, "members");
  const { socket } = await open(site.socketmap);
  socket.pause().write(netstring("members all").repeat(2000));
  await until(() => site.warnings.some(({ error }) => error.includes("too slow")));
  expect(lookUps.mock.calls.length).toBeLessThan(50);
});

test("a client that reads late gets every reply", async () => {
  const site = await listen({ ...SALES, postfix: { addresses, policy_listen: "unix:policy" } });
  const { socket, closed } = await open(site.policy);
  const pause = vi.spyOn(Socket.prototype, "pause");
  onTestFinished(() => pause.mockRestore());
  socket.pause().end(by("bob").repeat(30_000));
  await until(() => pause.mock.contexts.some((paused) => paused !== socket), { what: "the server to stop reading" });
  socket.resume();
  expect((await closed) === REFUSED.repeat(30_000)).toBe(true);
});

test("connections are limited in all and per address", async () => {
  const site = await listen({ postfix: { max_connections: 2, max_connections_per_address: 1 } });
  const from = (localAddress) => ({ ...site.policy, localAddress });
  const first = await open(from("127.0.0.2"));
  expect(await exchange(from("127.0.0.2"), by(""))).toBe("");
  await open(from("127.0.0.3"));
  expect(await exchange(from("127.0.0.4"), by(""))).toBe("");
  expect(site.warnings.map(({ error }) => error)).toEqual([
    "max_connections_per_address are open.",
    "max_connections are open.",
  ]);
  first.socket.destroy();
  await until(async () => (await exchange(from("127.0.0.2"), by(""))) === DUNNO);
});

test("of other hosts, only the trusted are answered", async () => {
  const site = await listen({ postfix: { trusted_hosts: ["192.0.2.0/24"] } });
  // Tests listen on loopback alone, so the peer's address is played.
  let value = "::ffff:192.0.2.9";
  const { emit } = Server.prototype;
  const accepting = vi.spyOn(Server.prototype, "emit").mockImplementation(function (event, socket) {
    if (event === "connection") Object.defineProperty(socket, "remoteAddress", { value });
    return emit.call(this, event, socket);
  });
  onTestFinished(() => accepting.mockRestore());
  expect(await site.ask("a@example.org")).toBe(DUNNO);
  value = "198.51.100.9";
  expect(await site.ask("a@example.org")).toBe("");
  expect(site.warnings).toMatchObject([{ address: "198.51.100.9", error: "The peer is not in trusted_hosts." }]);
});

test("stopping finishes the answer under way, and closes idle connections", async () => {
  const site = await listen({ ...SALES, postfix: { addresses } });
  const held = holdLookUp(site);
  const [idle, waiting] = [await open(site.policy), await open(site.policy)];
  waiting.socket.write(by("slow"));
  await until(() => held.asked);
  const stopped = site.listener.close();
  expect(await idle.closed).toBe("");
  held.release();
  expect(await waiting.closed).toBe(DUNNO);
  await stopped;
});

test("a unix socket has its mode, is replaced after a kill, and is removed at the end", async () => {
  const site = makeSite({ options: { postfix: { policy_listen: "unix:policy", socket_mode: "0600" } } });
  onTestFinished(site.remove);
  const path = join(site.dir, "policy");
  await (await serve(site)).kill("SIGKILL");
  expect(statSync(path).mode & 0o777).toBe(0o600);
  const server = await serve(site);
  onTestFinished(() => server.kill("SIGKILL"));
  expect(await exchange({ path }, by(""))).toBe(DUNNO);
  expect(await server.kill()).toBe(0);
  expect(existsSync(path)).toBe(false);
});

test("a socket in use, or another file, is left alone", async () => {
  const dir = makeFolder({ notes: "keep" });
  const other = createServer((socket) => socket.on("error", () => {}).end("other")).listen(join(dir, "live"));
  onTestFinished(() => void other.close(() => removeFolder(dir)));
  const at = (name) => listen({ postfix: { policy_listen: join(dir, name) } });
  await expect(at("live")).rejects.toThrow(/postfix.policy_listen.*another program is listening/);
  await expect(at("notes")).rejects.toThrow(/not a socket/);
  await expect(at("none/policy")).rejects.toThrow(/folder does not exist/);
  expect(await exchange({ path: join(dir, "live") }, "")).toBe("other");
  expect(readFileSync(join(dir, "notes"), "utf8")).toBe("keep");
});

const LISTEN = 'policy_listen = "inet:localhost:10143"\n';

test.each([
  ["", /set policy_listen/],
  ['policy_listen = "0.0.0.0:10143"', /:2: postfix.policy_listen: .*trusted_hosts/],
  [`${LISTEN}socketmap_listen = "mail.example.org:10144"`, /:3: postfix.socketmap_listen: .*trusted_hosts/],
  ['policy_listen = "10143"', /or "unix:PATH"/],
  [`policy_listen = "unix:${"x".repeat(110)}"`, /too long for a socket/],
  [`${LISTEN}socket_mode = 660`, /in octal and in quotes/],
  [`${LISTEN}send_as_right = 0`, /a right in quotes/],
  [`${LISTEN}addresses = { "@example.org" = "Sales" }`, /write one address/],
  [`${LISTEN}addresses = { "*@example.org" = "Sales" }`, /write one address/],
  [`${LISTEN}addresses = { "sales@example.org " = "Sales" }`, /write one address/],
])("the config %j is refused", (table, message) => {
  expect(() => parseConfig(`[postfix]\n${table}`, "/site/mailrights.toml")).toThrow(message);
});

test("with trusted hosts the config may name any address", () => {
  const { postfix } = parseConfig(
    '[postfix]\npolicy_listen = "[::]:10143"\ntrusted_hosts = ["10.1.0.0/24"]',
    "/m.toml",
  );
  expect(postfix.policy_listen).toEqual({ host: "::", port: 10143 });
});

test.each([
  [{ addresses: { "a@example.org": "INBOX" } }, /postfix.addresses: "a@example.org": .*cannot name a mailbox/],
  [{ addresses: { "a@example.org": "A", "A@Example.org": "B" } }, /also listed for A/],
  [{ send_as_right: "lrs" }, /postfix.send_as_right: write one right/],
])("the server does not start with %j", async (postfix, message) => {
  await expect(listen({ postfix })).rejects.toThrow(message);
});
