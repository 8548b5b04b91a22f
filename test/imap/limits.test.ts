import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { startMailrights } from "../support/mailrights.js";
import { until } from "../support/processes.js";
import { fill, openFolder } from "../support/service.js";

/** A server whose heap is capped, so that a buffer without a bound would end it. */
async function serverWith(imap = {}, mailboxes = {}) {
  const server = await startMailrights({ options: { imap }, env: { NODE_OPTIONS: "--max-old-space-size=96" } });
  onTestFinished(server.stop);
  const service = await openFolder(server);
  await fill(service, { mailboxes });
  await service.close();
  return server;
}

const residentMiB = ({ process: { pid } }) =>
  Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1024;
const entries = (count) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`user${i}`, "lr"]));

test("a literal is small before login, and refused before it is sent", async () => {
  const client = await (await serverWith()).connect();
  expect((await client.run("LOGIN {8193}")).status).toMatch(/^BAD \[TOOBIG\]/);
  await client.ok("LOGIN admin pw");
  expect((await client.run(`GETACL {131072+}\r\n${"x".repeat(131072)}`)).status).toMatch(/NONEXISTENT/);
  expect((await client.run("GETACL {262145}")).status).toMatch(/^BAD \[TOOBIG\]/);
});

test("an endless line is refused at once, and is not kept", async () => {
  const client = await (await serverWith()).connect();
  client.write(`a LOGIN ${"x".repeat(100_000)}`);
  expect((await client.answer("a")).status).toMatch(/^BAD \[TOOBIG\]/);
  const megabyte = Buffer.alloc(1 << 20, "x");
  for (let i = 0; i < 200; i++) client.write(megabyte);
  client.write("\r\n");
  expect(await client.ok("NOOP")).toEqual([]);
});

test("an ACL has a limit on its entries", async () => {
  const admin = await (await serverWith({}, { Full: entries(10_000) })).login("admin");
  expect((await admin.run("SETACL Full one-more l")).status).toMatch(/^NO \[LIMIT\] .*10000/);
  await admin.ok("SETACL Full user7 l");
});

test("a client that does not read is not buffered for, and holds nobody up", async () => {
  const server = await serverWith({}, { Big: entries(5000) });
  const [deaf, other] = [await server.login("admin"), await server.login("admin")];
  const before = residentMiB(server);
  deaf.socket.pause();
  // These ask for 1.2 GB of answers.
  deaf.write("a GETACL Big\r\n".repeat(20_000));
  for (let i = 0; i < 20; i++) {
    expect(await other.rights("Big")).toBe("la");
    await sleep(50);
  }
  expect(residentMiB(server) - before).toBeLessThan(150);
});

test("a client that pipelines does not starve the others", async () => {
  const mailboxes = Object.fromEntries(Array.from({ length: 200 }, (_, i) => [`m${i}`, {}]));
  const server = await serverWith({}, mailboxes);
  const [greedy, other] = [await server.login("admin"), await server.login("admin")];
  greedy.write(`${'a LIST "" *x\r\n'.repeat(4000)}z MYRIGHTS Marker\r\n`);
  await greedy.line();
  await other.ok("CREATE Marker");
  expect((await greedy.answer("z")).status).toMatch(/^OK/);
});

test("connections are limited in all and by address", async () => {
  const server = await serverWith({ max_connections: 3, max_connections_per_address: 2 });
  const [first] = [await server.connect(), await server.connect()];
  const refused = await server.connect();
  expect(refused.greeting).toBe("* BYE [UNAVAILABLE] Too many connections from your address");
  await refused.closed();
  await until(async () => (await server.connect({ localAddress: "127.0.0.2" })).greeting.startsWith("* OK"));
  expect((await server.connect({ localAddress: "127.0.0.3" })).greeting).toBe(
    "* BYE [UNAVAILABLE] Too many connections",
  );
  first.close();
  await until(async () => (await server.connect()).greeting.startsWith("* OK"));
});

test("a client that does not log in, or stays idle, is sent away", async () => {
  const server = await serverWith({ login_timeout: "2s", idle_timeout: "3s" });
  const [stranger, midway, idle, active] = [
    await server.connect(),
    await server.connect(),
    await server.login("admin"),
    await server.login("admin"),
  ];
  midway.write("a AUTHENTICATE PLAIN\r\n");
  const chatter = setInterval(() => {
    for (const client of [stranger, active]) client.write("n NOOP\r\n");
  }, 200);
  onTestFinished(() => clearInterval(chatter));
  expect((await stranger.answer("*")).status).toBe("BYE No login in time");
  expect((await midway.answer("*")).status).toBe("BYE No login in time");
  expect(await idle.line()).toBe("* BYE Idle for too long");
  expect((await active.run("NOOP")).status).toBe("OK Completed");
});

test("unfinished commands are limited in all, and ordinary ones go on", async () => {
  const server = await serverWith();
  const hoarders = [];
  for (let i = 0; i < 1200; i++) {
    hoarders.push(await server.connect());
    hoarders.at(-1).write(`a LOGIN ${"x".repeat(95_000)}`);
  }
  expect(await hoarders.at(-1).line()).toMatch(/^\* BYE \[UNAVAILABLE\]/);
  await (await server.login("admin")).ok("NOOP");
});

test("patterns that would take minutes to match are refused", async () => {
  const admin = await (await serverWith()).login("admin");
  const patterns = Array(900).fill(`${"%a".repeat(300)}b`);
  expect((await admin.run(`LIST "" (${patterns.join(" ")})`)).status).toMatch(/^NO \[LIMIT\]/);
});
