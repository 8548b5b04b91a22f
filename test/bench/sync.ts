// An idle pass, and a revocation during a full one. USERS="200 2000" names the sizes, and WAYS the servers.
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { parse } from "smol-toml";
import { Follower, newReport, syncOnce } from "../../src/service/sync/index.js";
import { startCyrus } from "../support/cyrus.js";
import { example } from "../support/docs.js";
import { startDovecot } from "../support/dovecot.js";
import { freePort, until } from "../support/processes.js";
import { fill, openSite, SYSTEM } from "../support/service.js";
import { figure, report, under } from "./report.js";

const SIZES = (process.env.USERS ?? "200 2000").split(" ").map(Number);
const WAYS = process.env.WAYS?.split(",") ?? ["Dovecot 2.3 API", "Dovecot 2.4 API", "Dovecot 2.3 IMAP", "Cyrus"];
const FOLDERS = Array.from({ length: 9 }, (_, i) => `F${i}`);
const ALL = "lrswipkxtean";

/** The seconds of CPU of a process and all its descendants, living or reaped. */
function cpuOf(pid) {
  try {
    const ticks = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ").slice(11, 15);
    const children = readdirSync(`/proc/${pid}/task`).flatMap(
      (task) => readFileSync(`/proc/${pid}/task/${task}/children`, "utf8").match(/\d+/g) ?? [],
    );
    return children.reduce(
      (sum, child) => sum + cpuOf(child),
      ticks.reduce((sum, each) => sum + each / 100, 0),
    );
  } catch {
    return 0;
  }
}

/** Each user shares one folder with the next. The ACL files are written directly, as a site would have them. */
async function dovecotOf(way, users) {
  const [, version, kind] = way.toLowerCase().split(" ");
  const port = await freePort();
  const pasted = (dir, block) => example("dovecot.md", block).replaceAll("/etc/dovecot", dir).replace("8144", port);
  const acls = users.flatMap((user, i) =>
    ["INBOX", ...FOLDERS].map((folder) => [
      `data/home/${user}/mail/mailboxes/${folder}/dbox-Mails/dovecot-acl`,
      folder === "F0" ? `user=${users.at(i - 1)} lr\n` : "",
    ]),
  );
  const server = await startDovecot({
    version,
    logins: users.map((user) => `${user}:{PLAIN}pw::::::`),
    files: (dir) => ({
      ...Object.fromEntries(acls),
      "first.conf": kind === "imap" ? pasted(dir, `master-${version}.conf`) : "",
      "mailrights-acl": example("dovecot.md", "mailrights-acl"),
      "mailrights-master": "mailrights:{PLAIN}pw\n",
      "mailrights-password": "pw",
    }),
    settings: (dir) => [pasted(dir, `${kind}-${version}.conf`), "mail_fsync = never"],
  });
  const { dovecot } = parse(pasted("", `${kind}.toml`).replace(":143", `:${server.port}`)).sync;
  for (const key of ["kick", "list_users"])
    if (dovecot[key]) dovecot[key] = [...server.doveadm, ...dovecot[key].slice(1)];
  return { server, table: { ...dovecot, password: "pw" }, shared: `Shared/${users[1]}/F0` };
}

async function cyrusOf(users) {
  const server = await startCyrus({ options: { skiplist_unsafe: true } });
  const admin = await server.login("admin");
  for (const [i, user] of users.entries()) {
    for (const path of ["", ...FOLDERS.map((folder) => `/${folder}`)]) await admin.ok(`CREATE user/${user}${path}`);
    await admin.ok(`SETACL user/${user}/F0 ${users.at(i - 1)} lr`);
  }
  admin.close();
  return {
    server,
    table: { server: "cyrus", url: `imap://admin:pw@127.0.0.1:${server.port}` },
    shared: `Other Users/${users[1]}/F0`,
  };
}

async function measure(way, size) {
  const users = Array.from({ length: size }, (_, i) => `u${i}`);
  const { server, table, shared } = await (way === "Cyrus" ? cyrusOf(users) : dovecotOf(way, users));
  const site = await openSite({ options: { admins: [], sync: { it: { ...table, timeout: "2m" } } } });
  const { service } = site;
  try {
    await syncOnce(service, SYSTEM, newReport("it"));
    const spent = () => cpuOf(process.pid);
    const [cpu, started, idle] = [spent(), performance.now(), newReport("it")];
    await syncOnce(service, SYSTEM, idle);
    const seconds = (performance.now() - started) / 1000;
    await sleep(500);
    const used = spent() - cpu;
    if (idle.actions.length > 0 || idle.checked !== size * 10)
      throw new Error(`${way}: the pass was not idle, or not whole`);

    let passed = false;
    const follower = new Follower(service, (_, { isFull }) => (passed ||= isFull));
    const running = follower.run(SYSTEM, "it");
    const waits = [];
    for (let rights = ""; !passed && waits.length < 12; rights = rights ? "" : "lr") {
      await sleep((seconds * 1000) / 12);
      await fill(service, { mailboxes: { [`user/${users[1]}/F0`]: { [users[1]]: ALL, [users[0]]: rights } } });
      const asked = performance.now();
      await until(async () => {
        const client = await server.login(users[0]);
        return (await client.rights(shared).finally(() => client.close())) === rights;
      });
      waits.push(performance.now() - asked);
    }
    follower.stop();
    await running;
    return { used, seconds, worst: Math.max(...waits) };
  } finally {
    await site.close();
    await server.stop();
  }
}

export async function sync() {
  for (const way of WAYS) {
    let first;
    for (const size of SIZES) {
      const { used, seconds, worst } = await measure(way, size);
      const growth = first && used / first.used / (size / first.size);
      const target = first
        ? [`${growth.toFixed(2)}x the CPU for each mailbox (target 1x)`, growth <= 1]
        : under(used, 13, "s");
      report(
        `${way}, ${figure(size)} users: an idle pass`,
        `${figure(used)} s of CPU`,
        `takes ${figure(seconds)} s`,
        target,
      );
      report(
        `${way}, ${figure(size)} users: the slowest change during a full pass`,
        `${figure(worst)} ms`,
        "",
        under(worst, 2000, "ms"),
      );
      first ??= { used, size };
    }
  }
}
