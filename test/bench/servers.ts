// Each server filled with one site, as { name, port, pid, prefix, stop }. `prefix` leads a user's name for a mailbox.
import { mkdtempSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { startCyrus } from "../support/cyrus.js";
import { startDovecot } from "../support/dovecot.js";
import { startMailrights } from "../support/mailrights.js";
import { accepts, freePort, launch, makeFolder, removeFolder, run } from "../support/processes.js";
import { fill, openFolder } from "../support/service.js";

export const SHARED = "Shared Folders/";

export async function ourServer(site, options = {}) {
  const server = await startMailrights({ users: site.users, options: { defaultacl: "", ...options } });
  await server.process.kill();
  const service = await openFolder(server);
  await fill(service, site);
  await service.close();
  const started = performance.now();
  await server.restart();
  const startMs = performance.now() - started;
  return { ...server, name: "mailrights", pid: server.process.pid, prefix: SHARED, startMs };
}

/** The ACL files are written directly, and are cached for the whole run. */
export async function dovecotServer({ users, groupsOf, mailboxes }) {
  const line = ([identifier, rights]) =>
    `${identifier.replace("group:", "group=").replace(/^-/, "-user=")} ${rights}\n`;
  const files = Object.entries(mailboxes).map(([name, entries]) => [
    `data/public/mailboxes/${name}/dbox-Mails/dovecot-acl`,
    Object.entries(entries).map(line).join(""),
  ]);
  const server = await startDovecot({
    logins: users.map((user) => `${user}:{PLAIN}pw::::::userdb_acl_groups=${groupsOf[user].join(",")}`),
    files: Object.fromEntries(files),
    settings: ["plugin {\n  acl = vfile::cache_secs=3600\n}", "mail_fsync = never"],
  });
  return { ...server, name: "Dovecot", pid: server.process.pid, prefix: "Public/" };
}

/** With its locks and process files on tmpfs. reverseacls stays off: 3.6's loses mailboxes granted to unix groups. */
export async function cyrusServer({ groups, mailboxes }) {
  const memory = mkdtempSync("/dev/shm/mailrights-");
  await run("chown", ["cyrus:mail", memory]);
  const server = await startCyrus({
    options: { auth_mech: "unix", defaultacl: '""', proc_path: `${memory}/proc`, mboxname_lockpath: `${memory}/lock` },
    unixGroups: Object.entries(groups).map(([name, members], i) => `${name}:x:${5000 + i}:${members.join(",")}`),
  });
  const dump = Object.entries(mailboxes).map(
    ([name, entries]) => `${name}\t0 default ${Object.entries(entries).flat().join("\t")}\t\n`,
  );
  // Each mailbox is a synced commit, so the list is built on tmpfs and then moved into place.
  const [config, list] = [join(memory, "imapd.conf"), join(server.dir, "conf/mailboxes.db")];
  writeFileSync(config, `${readFileSync(join(server.dir, "imapd.conf"))}mboxlist_db_path: ${memory}/mailboxes.db\n`);
  const { status, stderr } = await run("/usr/lib/cyrus/bin/ctl_mboxlist", ["-C", config, "-u", "-L"], {
    input: dump.join(""),
  });
  if (status !== 0) throw new Error(`ctl_mboxlist: ${stderr}`);
  await run("cp", ["-p", join(memory, "mailboxes.db"), `${list}.new`]);
  renameSync(`${list}.new`, list);
  const stop = () => server.stop().finally(() => removeFolder(memory));
  return { ...server, name: "Cyrus", pid: server.process.pid, prefix: SHARED, stop };
}

/** A Node server that parses nothing and sends a canned reply. */
export async function floorServer(protocol) {
  const [dir, port] = [makeFolder(), await freePort()];
  const script = fileURLToPath(new URL("floor.mjs", import.meta.url));
  const server = await launch(process.execPath, [script, protocol, port], { dir, ready: () => accepts(port) });
  return {
    name: "floor",
    port,
    pid: server.pid,
    prefix: SHARED,
    stop: () => server.kill().then(() => removeFolder(dir)),
  };
}

/** The proportional set size of a process and all its descendants. */
export function pssMiB(pid) {
  try {
    const own = Number(/^Pss:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, "utf8"))[1]) / 1024;
    const children = readdirSync(`/proc/${pid}/task`).flatMap(
      (task) => readFileSync(`/proc/${pid}/task/${task}/children`, "utf8").match(/\d+/g) ?? [],
    );
    return children.reduce((sum, child) => sum + pssMiB(child), own);
  } catch (error) {
    if (["ENOENT", "ESRCH"].includes(error.code)) return 0;
    throw error;
  }
}
