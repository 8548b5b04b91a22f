// The same questions as the site grows, and what other clients feel while an admin works on all of it.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort, run } from "../support/processes.js";
import { inTurns, latenciesDuring, listTime, openImap, pipelinedRights, quantile } from "./load.js";
import { figure, report, under } from "./report.js";
import { ourServer, pssMiB, SHARED } from "./servers.js";
import { makeBenchSite, visibleTo } from "./site.js";

const SIZES = (process.env.BENCH_SIZES ?? "10000,100000,1000000").split(",").map(Number);
const count = (size) => size.toLocaleString("en-US");
const peakMiB = (pid) => Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1024;

export async function scale(keep) {
  const sites = [];
  for (const size of SIZES) {
    const site = makeBenchSite(size, (i) => `t${i % 10}/m${i}`);
    const url = `http://127.0.0.1:${await freePort()}`;
    const server = keep(
      await ourServer(site, {
        http: { listen: url.slice("http://".length) },
        imap: { max_connections_per_address: 20_000 },
      }),
    );
    const began = performance.now();
    await (await server.login("u0")).ok('LIST "" *');
    const listMs = server.startMs + performance.now() - began;
    sites.push({
      listMs,
      size,
      server,
      url,
      peak: peakMiB(server.pid),
      visible: visibleTo(site, "u0").map((name) => SHARED + name),
    });
  }
  for (const { size, server, peak, listMs } of sites) {
    const met = ["a million under 10 s and 1 GiB", server.startMs < 10_000 && peak < 1024];
    report(
      `Start, ${count(size)} mailboxes`,
      `${figure(server.startMs / 1000)} s, ${figure(peak)} MiB`,
      `first LIST at ${figure(listMs / 1000)} s`,
      size >= 1e6 ? met : [],
    );
  }
  const wires = await Promise.all(sites.map(({ server }) => openImap(server.port, "u0")));
  const sizes = SIZES.map(count).join(" / ");
  const checks = await inTurns(sites.map(({ visible }, i) => pipelinedRights([[wires[i], visible]], 100)));
  report(`MYRIGHTS pipelined, at ${sizes}`, `${checks.map(figure).join(" / ")} a second`, "", flat(checks));
  const lists = await inTurns(wires.map(listTime));
  report(`LIST of about 1,500 visible, at ${sizes}`, `${lists.map(figure).join(" / ")} ms`, "", flat(lists));
  await idleConnections(sites[0].server);
  await bystander(sites.at(-1), wires.at(-1));
}

function flat(figures) {
  return ["flat, within 1.5x", Math.max(...figures) / Math.min(...figures) < 1.5];
}

async function idleConnections({ port, pid }) {
  const before = pssMiB(pid);
  const wires = [];
  while (wires.length < 10_000) wires.push(await openImap(port, `u${wires.length % 1000}`));
  await sleep(2000);
  const added = pssMiB(pid) - before;
  for (const wire of wires) wire.close();
  report("10,000 idle logins", `+${figure(added)} MiB`, "", under(added, 200, "MiB"));
}

async function bystander({ size, server, url, visible }, wire) {
  const admin = await openImap(server.port, "admin");
  // Another process reads the answer, so that this one is free to measure.
  const curl = async (method, path, body) => {
    const data = body ? ["--json", JSON.stringify(body)] : [];
    const args = ["-sSf", "-o", "/dev/null", "-u", "admin:pw", "-X", method, ...data, url + path];
    assert.equal((await run("curl", args)).stderr, "");
  };
  const cli = async (...args) => assert.equal((await server.cli(...args)).status, 0);
  const tenth = `${count(size / 10)} of them`;
  const works = {
    [`lists ${count(size)} mailboxes over IMAP`]: () => admin.exchange('z LIST "" *\r\n'),
    "exports them over HTTP": () => curl("GET", "/api/v1/export"),
    [`changes ${tenth} over HTTP`]: () =>
      curl("PATCH", "/api/v1/acl", { pattern: "t1/*", entries: [{ identifier: "u7", rights: "l" }] }),
    [`changes ${tenth} on the command line`]: () => cli("acl", "set", "t2/*", "u7", "l"),
  };
  for (const [name, work] of Object.entries(works)) {
    const latencies = await latenciesDuring(work, () => wire.exchange(`z MYRIGHTS "${visible[0]}"\r\n`));
    const [p99, worst] = [quantile(latencies, 0.99), quantile(latencies, 1)];
    report(
      `Another client's p99 while an admin ${name}`,
      `${figure(p99)} ms`,
      `worst ${figure(worst)} ms`,
      under(p99, 50, "ms"),
    );
  }
}
