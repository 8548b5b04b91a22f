// A check on entries that end, beside one on entries that do not; and the access review of a large site.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { openMailrights } from "mailrights";
import { BIN } from "../support/mailrights.js";
import { openSite } from "../support/service.js";
import { inTurns, rate } from "./load.js";
import { figure, report, times, under } from "./report.js";

const upTo = (count, make) => Array.from({ length: count }, (_, i) => make(i));

export async function daily(keep) {
  await ends(keep);
  await review(keep);
}

async function ends(keep) {
  const names = upTo(1000, (i) => `m${i}`);
  const asks = [];
  for (const until of [["--until", "14d"], []]) {
    const site = await openSite({ mailboxes: Object.fromEntries(names.map((name, i) => [name, { [`u${i}`]: "lr" }])) });
    await site.cli("acl", "set", "*", "ben", "read", ...until);
    const ours = await openMailrights(site.config);
    keep({ stop: () => ours.close().then(site.close) });
    const ask = async () => {
      for (const name of names) assert(await ours.check("ben", name, "read"));
    };
    asks.push(async () => names.length * (await rate([ask])));
  }
  const [timed, plain] = await inTurns(asks);
  report(
    "One check on an entry that ends",
    `${figure(timed)}/s`,
    `no ends ${figure(plain)}`,
    times(timed / plain, 0.9, "that"),
  );
}

/** 10,000 people with nine folders each, in 1,000 groups that have ten shared mailboxes each. */
async function review(keep) {
  const users = upTo(10_000, (i) => `u${i}`);
  const own = users.flatMap((user) => upTo(9, (i) => [`user/${user}${i ? `/f${i}` : ""}`, { [user]: "lrswipkxtean" }]));
  const shared = upTo(10_000, (i) => [`Team${i % 1000}/m${i}`, { [`group:g${i % 1000}`]: "lrs" }]);
  const groups = Object.fromEntries(upTo(1000, (i) => [`g${i}`, users.slice(i * 10, i * 10 + 10)]));
  const site = await openSite({ users, groups, mailboxes: Object.fromEntries([...own, ...shared]) });
  keep({ stop: site.close });
  const began = performance.now();
  const child = spawn(process.execPath, [BIN, "export", "--format", "access-csv"], { env: site.env });
  let [rows, peak] = [-1, 0];
  for await (const chunk of child.stdout) {
    rows += String(chunk).split("\n").length - 1;
    const [, kiB] = (rows < 290_000 && /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))) || [];
    if (kiB) peak = kiB / 1024;
  }
  assert.equal(rows, 290_000);
  const took = `${figure(rows)} rows in ${figure((performance.now() - began) / 1000)} s, ${figure(peak)} MiB`;
  report("Access review, 10,000 people on 100,000 mailboxes", took, "", under(peak, 300, "MiB"));
}
