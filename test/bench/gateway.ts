// The gateway beside a direct connection and beside HAProxy as a plain TCP relay, all before one Dovecot.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { throwawayGateway } from "../gateway/throwaway.js";
import { ImapClient } from "../support/imap-client.js";
import { accepts, freePort, launch, makeFolder, removeFolder } from "../support/processes.js";
import { figure, report, times, under } from "./report.js";

const MIB = 2 ** 20;
const BLOCK = Buffer.from(`${"x".repeat(1022)}\r\n`.repeat(1024));
const HEADER = "Subject: Large\r\n\r\n";
const [ROUNDS, IDLE_CONNECTIONS] = [5, 1000];

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const residentMib = (pid) => Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1024;

async function seconds(work) {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}

async function append(client, mib) {
  client.write(`a APPEND INBOX {${HEADER.length + mib * MIB}+}\r\n${HEADER}`);
  for (let i = 0; i < mib; i++) if (!client.socket.write(BLOCK)) await once(client.socket, "drain");
  client.write("\r\n");
  const { status } = await client.answer("a");
  if (!status.startsWith("OK")) throw new Error(status);
}

/** Reads the newest message without keeping it. It uses the connection up. */
async function fetchLast(port, stall = async () => {}) {
  const client = await ImapClient.login(port, "alice");
  await client.ok("EXAMINE INBOX");
  const socket = client.socket.removeAllListeners("data").pause();
  const time = await seconds(async () => {
    socket.write("f FETCH * BODY[]\r\n");
    await stall();
    await new Promise((resolve) => {
      socket
        .on("data", (chunk) => /\nf OK[^\n]*\n$|^f OK/.test(chunk.slice(-200).toString("latin1")) && resolve())
        .resume();
    });
  });
  client.close();
  return time;
}

async function relayOf(keep, target, command, args) {
  const port = await freePort();
  const config = `defaults\nmode tcp\ntimeout connect 5s\ntimeout client 1h\ntimeout server 1h\nlisten relay\nbind 127.0.0.1:${port}\nserver imap 127.0.0.1:${target}\n`;
  const dir = makeFolder({ "haproxy.cfg": config });
  const relay = await launch(command, args(port, join(dir, "haproxy.cfg")), { dir, ready: () => accepts(port) });
  keep({ stop: () => relay.kill().then(() => removeFolder(dir)) });
  return { port, pid: relay.pid };
}

/** The most that a process grows by during the work. */
async function growth(pid, work) {
  const before = residentMib(pid);
  let most = before;
  const timer = setInterval(() => (most = Math.max(most, residentMib(pid))), 20);
  await work().finally(() => clearInterval(timer));
  return Math.max(most, residentMib(pid)) - before;
}

export async function gateway(keep) {
  const limits = ["service imap {\n  process_limit = 3000\n}", "default_client_limit = 12000", "mail_fsync = never"];
  const site = keep(await throwawayGateway(["alice"], { settings: limits }));
  const direct = site.dovecot.port;
  const haproxy = await relayOf(keep, direct, "/usr/sbin/haproxy", (_, config) => ["-db", "-f", config]);
  const ports = { gateway: site.port, HAProxy: haproxy.port, direct };
  const { pid } = site.process;

  const client = await site.login("alice");
  const appending = await growth(pid, () => append(client, 1024));
  const fetching = await growth(pid, () => fetchLast(site.port));
  const stalled = await growth(pid, () => fetchLast(site.port, () => sleep(3000)));
  for (const [work, mib] of Object.entries({
    "APPEND of 1 GiB": appending,
    "FETCH of 1 GiB": fetching,
    "a client that stops reading": stalled,
  })) {
    report(`Gateway's memory, ${work}`, `+${figure(mib)} MiB`, "", under(mib, 20, "MiB"));
  }

  const works = {
    APPEND: async (port) => {
      const each = await ImapClient.login(port, "alice");
      return 64 / (await seconds(() => append(each, 64)).finally(() => each.close()));
    },
    FETCH: async (port) => 64 / (await fetchLast(port)),
    small: async (port) => {
      const each = await ImapClient.login(port, "alice");
      await each.ok("EXAMINE INBOX");
      const time = await seconds(async () => {
        for (let i = 0; i < 4000; i++) await each.ok("FETCH 1 FLAGS");
      });
      each.close();
      return (time / 4000) * 1e6;
    },
  };
  for (const [work, measure] of Object.entries(works)) {
    const runs = { gateway: [], HAProxy: [], direct: [] };
    for (let round = 0; round < ROUNDS; round++) for (const way in runs) runs[way].push(await measure(ports[way]));
    const [ours, relayed, straight] = Object.values(runs).map(median);
    const beside = `HAProxy ${figure(relayed)}; direct ${figure(straight)}`;
    const ratio = ours / relayed;
    if (work !== "small")
      report(`Gateway, ${work} of 64 MiB`, `${figure(ours)} MiB/s`, beside, times(ratio, 0.7, "HAProxy"));
    else
      report("Gateway, a small command", `${figure(ours)} µs`, beside, [
        `${ratio.toFixed(2)}x HAProxy (target at most 1.5x)`,
        ratio <= 1.5,
      ]);
  }

  const script = fileURLToPath(new URL("relay.mjs", import.meta.url));
  const bare = await relayOf(keep, direct, process.execPath, (port) => [script, port, direct]);
  const fresh = keep(await throwawayGateway(["alice"], { settings: limits }));
  const perIdle = async (port, process) => {
    const clients = [];
    const open = async (count) => {
      while (clients.length < count) clients.push(await ImapClient.login(port, "alice"));
      await sleep(20_000);
      return residentMib(process);
    };
    // The first ones pay for code and for the heap's young generation.
    const [before, after] = [await open(IDLE_CONNECTIONS / 2), await open(IDLE_CONNECTIONS * 1.5)];
    for (const each of clients) each.close();
    return ((after - before) * 1024) / IDLE_CONNECTIONS;
  };
  const [ours, floor] = [await perIdle(fresh.port, fresh.process.pid), await perIdle(bare.port, bare.pid)];
  report("Gateway, an idle connection", `${figure(ours)} KiB`, `a bare Node relay ${figure(floor)}`, [
    `${(ours / floor).toFixed(2)}x the relay (target at most 1.5x)`,
    ours <= 1.5 * floor,
  ]);
}
