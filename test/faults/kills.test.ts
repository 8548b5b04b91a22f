// SIGKILL at random moments, under concurrent writes, imports, recursive changes and renames.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { verify } from "../../src/store/backup/verify.js";
import { describeEachStore } from "../store/stores.js";
import { ImapClient } from "../support/imap-client.js";
import { BIN, serve } from "../support/mailrights.js";
import { freePort, until } from "../support/processes.js";
import { holdsLock, Ledger } from "./ledger.js";
import { LONG_TEST, rounds, seeded } from "./rounds.js";
import { BOXES, grantsOf, lettersOf } from "./workload.js";

function start(site, name, args) {
  const env = { ...process.env, ...site.env, PGAPPNAME: name };
  const child = spawn(process.execPath, args, { env, cwd: site.dir, stdio: ["ignore", "pipe", "inherit"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  return child;
}

/** Resolves to whether the process was still there to be killed. */
async function kill(site, { counts }, child, name) {
  const locked = await holdsLock(site, child.pid, name);
  if (child.exitCode === null && child.kill("SIGKILL")) await once(child, "close");
  if (child.signalCode !== "SIGKILL") return false;
  counts.kills++;
  counts[name] = (counts[name] ?? 0) + 1;
  if (locked) counts.holdingTheLock++;
  return true;
}

describeEachStore("SIGKILL loses no acknowledged change, and leaves none half made", (newSite) => {
  test("in a server, an import and two `acl set` commands, side by side", LONG_TEST, async () => {
    const [port, size, random] = [await freePort(), 1200, seeded()];
    const site = await newSite({ imap: { listen: `127.0.0.1:${port}` }, history_retention: "10s" });
    const node = await site.node();
    const ledger = await Ledger.open(node, size);
    const next = (subject) => ledger.made[subject] + 1;

    const repeat = async (client, subject) => {
      for (; ; await sleep(random() * 10)) {
        const n = next(subject);
        const line = subject === "Moved" ? `RENAME Moved${n - 1} Moved${n}` : `SETACL ${subject} bob ${lettersOf(n)}`;
        const answer = await client.run(line).catch(() => {});
        if (!answer) return;
        expect(answer.status).toMatch(/^OK/);
        ledger.acknowledge(subject);
      }
    };
    const server = async () => {
      const { child } = await serve({ ...site, env: { ...site.env, PGAPPNAME: "server" } });
      onTestFinished(() => void child.kill("SIGKILL"));
      const subjects = [...BOXES.slice(0, -1), "Moved"];
      const clients = await Promise.all(subjects.map(() => ImapClient.login(port, "admin")));
      const before = ledger.made.BoxA;
      const killing = until(() => ledger.made.BoxA > before, { timeout: 120_000 })
        .then(() => sleep(random() * 200))
        .then(() => kill(site, ledger, child, "server"));
      await Promise.all([killing, ...subjects.map((subject, i) => repeat(clients[i], subject))]);
    };
    // A command spends most of its life starting, so the moment is counted from when it takes the lock. The span
    // follows how long it then needs, so that kills fall on both sides of the commit.
    const spans = { Imported: 300, Recursive: 300, BoxD: 400 };
    const command = async (subject, ...args) => {
      const child = start(site, subject, [BIN, ...args]);
      child.stdout.resume();
      // One mailbox holds the lock too briefly to be seen.
      while (subject !== "BoxD" && child.exitCode === null && !(await holdsLock(site, child.pid, subject)))
        await sleep(site.url ? 50 : 10);
      await sleep(random() * spans[subject]);
      const killed = await kill(site, ledger, child, subject);
      spans[subject] *= killed ? 1.2 : 0.6;
      if (killed) return;
      expect(child.exitCode).toBe(0);
      ledger.acknowledge(subject);
    };

    while (ledger.counts.kills < rounds(8, Number(process.env.KILLS ?? 500))) {
      writeFileSync(`${site.dir}/grants.csv`, grantsOf(next("Imported"), size));
      await Promise.all([
        server(),
        command("Imported", "import", "grants.csv"),
        command("Recursive", "acl", "set", "Recursive", "bob", lettersOf(next("Recursive")), "--recursive"),
        command("BoxD", "acl", "set", "BoxD", "bob", lettersOf(next("BoxD"))),
      ]);
      await ledger.check();
    }
    await verify(node.store.dump(), "The store");
    console.log(site.url ? "PostgreSQL" : "SQLite", JSON.stringify(ledger.counts));
  });
});
