// The commands about one mailbox, beside a Node that does nothing, as the site grows.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { BIN, makeSite, serve } from "../support/mailrights.js";
import { freePort } from "../support/processes.js";
import { fill, openFolder } from "../support/service.js";
import { inTurns } from "./load.js";
import { figure, report } from "./report.js";

const SIZES = (process.env.BENCH_SIZES ?? "1000,1000000").split(",").map(Number);
const FOLDERS = ["", ...Array.from({ length: 9 }, (_, i) => `/f${i}`)];

/** Each user has ten mailboxes, is in a group of 25, and shares a folder with it. */
function describeSite(size) {
  const [mailboxes, groups] = [{}, {}];
  for (let i = 0; i < size / FOLDERS.length; i++) {
    const [user, group] = [`u${i}`, `g${Math.floor(i / 25)}`];
    groups[group] = [...(groups[group] ?? []), user];
    for (const folder of FOLDERS) mailboxes[`user/${user}${folder}`] = { [user]: "lrswipkxtea" };
    mailboxes[`user/${user}/f1`][`group:${group}`] = "lrs";
  }
  return { mailboxes, groups };
}

/** Each change is a real one: `n` counts the runs. */
const COMMANDS = {
  check: () => "check u2 user/u1/f1 read",
  explain: () => "explain u2 user/u1/f1",
  "acl get": () => "acl get user/u1/f1",
  "acl set": (n) => `acl set user/u1/f2 u3 ${n % 2 ? "lr" : "lrs"}`,
  "group add": (n) => `group add g3 u${n}`,
  who: () => "who user/u1/f1",
};

/** A shell times it, since to fork this large process would add to both sides. */
function timed(args, env) {
  const script = 'began=$EPOCHREALTIME; "$@" >/dev/null && echo $began $EPOCHREALTIME';
  const options = { env: { ...process.env, LC_ALL: "C", ...env }, encoding: "utf8" };
  const { status, stdout, stderr } = spawnSync("bash", ["-c", script, "-", process.execPath, ...args], options);
  assert.equal(status, 0, stderr);
  const [began, ended] = stdout.split(" ");
  return { ms: (ended - began) * 1000, stderr };
}

export async function commands(keep) {
  const sites = [];
  for (const size of SIZES) {
    const site = makeSite({ options: { imap: { listen: `127.0.0.1:${await freePort()}` } } });
    keep({ stop: site.remove });
    const service = await openFolder(site);
    await fill(service, describeSite(size));
    await service.close();
    sites.push({ ...site, runs: 0 });
  }
  await measure(sites, "no server");
  const servers = [];
  try {
    for (const site of sites) servers.push(await serve(site));
    await measure(sites, "beside a server");
  } finally {
    for (const server of servers) await server.kill();
  }
}

async function measure(sites, how) {
  const largest = sites.at(-1);
  const peak = join(largest.dir, "peak.cjs");
  writeFileSync(
    peak,
    'process.on("exit", () => console.error(require("fs").readFileSync("/proc/self/status", "utf8")));',
  );
  for (const [name, lineOf] of Object.entries(COMMANDS)) {
    const counts = new Map(sites.map((site) => [site, site.runs]));
    const argsFor = (site) => [BIN, ...lineOf(counts.set(site, counts.get(site) + 1).get(site)).split(" ")];
    const [bare, ...times] = await inTurns([
      () => timed(["-e", "0"]).ms,
      ...sites.map((site) => () => timed(argsFor(site), site.env).ms),
    ]);
    const mib = /VmHWM:\s+(\d+)/.exec(timed(["--require", peak, ...argsFor(largest)], largest.env).stderr)[1] / 1024;
    const [ratio, growth] = [Math.max(...times) / bare, times.at(-1) / times[0]];
    report(`\`${name}\`, ${how}`, `${times.map(figure).join(" / ")} ms, ${figure(mib)} MiB`, `Node ${figure(bare)}`, [
      `${ratio.toFixed(2)}x Node, and grows ${growth.toFixed(2)}x`,
      ratio <= 2.5 && growth <= 1.5 && mib < 100,
    ]);
  }
  for (const site of sites) site.runs += 20;
}
