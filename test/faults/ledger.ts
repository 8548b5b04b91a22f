// What the kill tests change, and what must be found after each kill.
import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { memoryOf, rowsOf } from "../store/stores.js";
import { sql } from "../support/postgres.js";
import { until } from "../support/processes.js";
import { fill } from "../support/service.js";
import { BOXES, lettersOf, tree } from "./workload.js";

/** Each subject is changed over and over, one change at a time, and its changes are numbered. */
export class Ledger {
  /** By subject, the number of the last change that is known to be made. The next may be on its way. */
  made = Object.fromEntries([...BOXES, "Imported", "Recursive", "Moved"].map((subject) => [subject, 0]));
  counts = { kills: 0, holdingTheLock: 0, acknowledged: 0, madeUnacknowledged: 0 };
  #node;
  #size;

  /** The node stays open throughout, and must follow every change. `size` is that of each tree. */
  static async open(node, size) {
    const ledger = new Ledger();
    ledger.#node = node;
    ledger.#size = size;
    const names = [...BOXES, ...["Imported", "Recursive", "Moved0"].flatMap((root) => tree(root, size))];
    await fill(node, { mailboxes: Object.fromEntries(names.map((name) => [name, { bob: lettersOf(0) }])) });
    return ledger;
  }

  acknowledge(subject) {
    this.made[subject]++;
    this.counts.acknowledged++;
  }

  async check() {
    // Taking the lock waits out a commit that the database had already been sent.
    await this.#node.store.write(async () => {});
    const stored = await rowsOf(this.#node.store);
    expect((await until(() => memoryOf(this.#node))).join("\n")).toBe(stored.join("\n"));
    const rows = stored.map((row) => JSON.parse(row));
    for (const [subject, made] of Object.entries(this.made)) {
      const moves = subject === "Moved";
      const traceOf = (n) => (moves ? `Moved${n}` : `bob\t${lettersOf(n)}`);
      const traces = rows
        .filter((row) => row[2].startsWith(subject))
        .map((row) => (moves ? row[2].split("/")[0] : row[3]));
      const found = { rows: traces.length, traces: new Set(traces).size };
      expect(found, `half of a change to ${subject}`).toEqual({
        rows: BOXES.includes(subject) ? 1 : this.#size,
        traces: 1,
      });
      expect([traceOf(made), traceOf(made + 1)], `a lost change to ${subject}`).toContain(traces[0]);
      if (traces[0] === traceOf(made)) continue;
      this.made[subject]++;
      this.counts.madeUnacknowledged++;
    }
  }
}

/** SQLite's write lock is byte 120 of the -shm file. PostgreSQL knows a process by its PGAPPNAME. */
export async function holdsLock(site, pid, name) {
  if (!site.url) return new RegExp(`WRITE ${pid} \\S+ 120 `).test(readFileSync("/proc/locks", "utf8"));
  const holders = "SELECT FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE locktype = 'advisory' AND granted";
  return (await sql(site.url, `${holders} AND application_name = $1`, [name])).length > 0;
}
