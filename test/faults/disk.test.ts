// The database lives on a small tmpfs, in a mount namespace that only the server and the test's commands enter.
import { mkdirSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { Database } from "../../src/store/sqlite/library.js";
import { siteWith } from "../store/stores.js";
import { ImapClient } from "../support/imap-client.js";
import { BIN, startMailrights } from "../support/mailrights.js";
import { describeWith } from "../support/needs.js";
import { POSTGRES, sql, startPostgres } from "../support/postgres.js";
import { freePort, launch, makeFolder, removeFolder, run, until } from "../support/processes.js";
import { LONG_TEST, rounds, seeded } from "./rounds.js";

const TOOLS = { "util-linux": "/usr/bin/nsenter", mount: "/bin/mount" };

/** `enter` is the start of a command line that runs where `folder` is the tmpfs. */
async function smallDisk(folder, size) {
  const dir = makeFolder();
  mkdirSync(folder, { recursive: true });
  const script = `mount -t tmpfs -o size=${size} tmpfs "$0" && echo mounted && exec sleep infinity`;
  const ready = (output) => output().includes("mounted");
  const holder = await launch("unshare", ["--mount", "sh", "-c", script, folder], { dir, ready });
  onTestFinished(() => holder.kill().then(() => removeFolder(dir)));
  const enter = ["nsenter", `--mount=/proc/${holder.pid}/ns/mnt`];
  const inside = (args, options) => run(enter[0], [enter[1], ...args], options);
  const shell = (command) => inside(["sh", "-c", command, folder]);
  return {
    enter,
    inside,
    shell,
    fill: (leaving) => shell(`cat /dev/zero > "$0/filler"; truncate -s -${leaving} "$0/filler"`),
    free: () => shell('rm "$0/filler"'),
  };
}

async function serveOn(site, port, enter = []) {
  const [command, ...args] = [...enter, process.execPath, BIN, "serve"];
  const server = await launch(command, args, { ...site, ready: (output) => output().includes('"msg":"ready"') });
  onTestFinished(() => server.kill("SIGKILL"));
  return { server, admin: await ImapClient.login(port, "admin") };
}

const listed = async (client) => (await client.ok('LIST "" *')).map((line) => /(\w+)"?$/.exec(line)[1]).sort();

/** Creates mailboxes until one is refused, frees the disk, and goes on. Resolves to those that were acknowledged. */
async function fillAndFree(disk, admin, count) {
  const random = seeded();
  const made = [];
  for (let round = 0; round < count; round++) {
    await disk.fill(Math.floor(random() * 60_000));
    for (;;) {
      const name = `m${round}x${made.length}${"n".repeat(Math.floor(random() * 900))}`;
      const { status } = await admin.run(`CREATE ${name}`);
      if (!status.startsWith("OK")) {
        expect(status).toMatch(/^NO \[UNAVAILABLE\]/);
        break;
      }
      made.push(name);
    }
    expect(await listed(admin)).toEqual(made.toSorted());
    await disk.free();
    await admin.ok(`CREATE after${round}`);
    made.push(`after${round}`);
  }
  return made.sort();
}

describeWith(
  "a disk under SQLite",
  TOOLS,
  () => {
    async function start() {
      const port = await freePort();
      const site = siteWith({ imap: { listen: `127.0.0.1:${port}` } });
      const disk = await smallDisk(`${site.dir}/data`, "32m");
      const cli = (...args) => disk.inside([process.execPath, BIN, ...args], { env: site.env });
      return { site, disk, cli, serve: () => serveOn(site, port, disk.enter) };
    }

    test("that fills up refuses changes, still answers, and takes them again", LONG_TEST, async () => {
      const { disk, serve } = await start();
      const { server, admin } = await serve();
      const made = await fillAndFree(disk, admin, rounds(3, 100));
      expect(server.output()).toMatch(/disk is full/);
      await server.kill("SIGKILL");
      expect(await listed((await serve()).admin)).toEqual(made);
    });

    test("that is full leaves no part of a backup or a restore", async () => {
      const { site, disk, cli, serve } = await start();
      const { admin } = await serve();
      await admin.ok("CREATE Old");
      expect((await cli("backup", `${site.dir}/old.db`)).status).toBe(0);
      await admin.ok("CREATE New");
      for (const leaving of [0, 12_000]) {
        await disk.fill(leaving);
        for (const args of [
          ["backup", `${site.dir}/data/copy.db`],
          ["restore", `${site.dir}/old.db`],
        ]) {
          expect(await cli(...args)).toMatchObject({
            status: 3,
            stderr: expect.stringMatching(/^mailrights: .*(full|ENOSPC)/),
          });
        }
        await disk.free();
        expect((await disk.shell('ls "$0"')).stdout).toBe(
          "group-source.json\nlast-load.json\nmailrights.db\nmailrights.db-shm\nmailrights.db-wal\n",
        );
      }
      expect(await listed(admin)).toEqual(["New", "Old"]);
    });

    test("that is read-only still answers, and takes changes once it is not", async () => {
      const { disk, serve } = await start();
      const first = await serve();
      await first.admin.ok("CREATE Old");
      await first.server.kill("SIGKILL");
      expect((await disk.shell('mount -o remount,ro "$0"')).status).toBe(0);
      const { server, admin } = await serve();
      expect((await admin.run("CREATE Refused")).status).toMatch(/^NO \[UNAVAILABLE\]/);
      expect(server.output()).toMatch(/readonly database/);
      expect(await listed(admin)).toEqual(["Old"]);
      await disk.shell('mount -o remount,rw "$0"');
      await admin.ok("CREATE New");
      expect(await listed(admin)).toEqual(["New", "Old"]);
    });
  },
  { root: true },
);

describeWith(
  "a disk under PostgreSQL",
  { ...TOOLS, ...POSTGRES },
  () => {
    test("that fills up refuses changes, still answers, and takes them again", LONG_TEST, async () => {
      const folder = makeFolder();
      onTestFinished(() => removeFolder(folder));
      const disk = await smallDisk(folder, "32m");
      const postgres = await startPostgres({ enter: disk.enter });
      onTestFinished(() => postgres.stop());
      // Only the tables are on it: with no room for its log, PostgreSQL stops, which is a crash as any other.
      await disk.shell('install -d -o postgres "$0/tables"');
      await sql(postgres.admin, `CREATE TABLESPACE small LOCATION '${folder}/tables'`);
      const database_url = await postgres.database("TABLESPACE small");
      const node = await startMailrights({ options: { database_url } });
      onTestFinished(() => node.stop());
      const made = await fillAndFree(disk, await node.login("admin"), rounds(3, 50));
      expect(node.process.output()).toMatch(/could not extend file/);
      await node.restart("SIGKILL");
      expect(await listed(await node.login("admin"))).toEqual(made);
    });
  },
  { root: true },
);

test("a locked SQLite database still answers, refuses changes, and resumes", async () => {
  const node = await startMailrights({ options: { database_timeout: "1s" } });
  onTestFinished(() => node.stop());
  const clients = await Promise.all([1, 2, 3].map(() => node.login("admin")));
  await clients[0].ok("CREATE Old");
  const holder = new Database(`${node.dir}/data/mailrights.db`).exec("BEGIN IMMEDIATE");
  const waiting = [clients[1].run("CREATE One"), clients[2].run("CREATE Two")];
  expect(await listed(clients[0])).toEqual(["Old"]);
  for (const { status } of await Promise.all(waiting)) expect(status).toMatch(/^NO \[UNAVAILABLE\]/);
  await until(() => node.process.output().includes("is locked"));
  holder.close();
  await clients[1].ok("CREATE New");
  expect(await listed(clients[0])).toEqual(["New", "Old"]);
});
