// Several nodes on one PostgreSQL, each a `mailrights serve` of the built package, driven over IMAP.
import { setTimeout as sleep } from "node:timers/promises";
import { startMailrights } from "../support/mailrights.js";
import { startPostgres } from "../support/postgres.js";

const percentile = (sorted, share) => sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * share))];

/** Milliseconds from the sending of each SETACL to one node until every other node's MYRIGHTS shows it. */
async function propagation([first, ...others], changes) {
  const admin = await first.login("admin");
  await admin.ok("CREATE Watched");
  const readers = await Promise.all(others.map((node) => node.login("alice")));
  const delays = [];
  for (let i = 0; i < changes; i++) {
    const letters = i % 2 ? "lr" : "ls";
    const sent = performance.now();
    await admin.ok(`SETACL Watched alice ${letters}`);
    const shown = async (reader) => {
      while ((await reader.rights("Watched")) !== letters) {
        if (performance.now() - sent > 30_000) throw new Error("a change did not reach another node");
        await sleep(1);
      }
    };
    await Promise.all(readers.map(shown));
    delays.push(performance.now() - sent);
  }
  delays.sort((a, b) => a - b);
  return { p50: percentile(delays, 0.5), p99: percentile(delays, 0.99) };
}

/** Acknowledged SETACLs a second, from clients that are spread over the nodes, each with a mailbox of its own. */
async function writeRate(nodes, clients, seconds) {
  const open = async (_, i) => {
    const client = await nodes[i % nodes.length].login("admin");
    await client.ok(`CREATE Box${clients}x${i}`);
    return client;
  };
  const connections = await Promise.all(Array.from({ length: clients }, open));
  const began = performance.now();
  let done = 0;
  const write = async (client, i) => {
    for (let n = 0; performance.now() - began < seconds * 1000; n++, done++) {
      await client.ok(`SETACL Box${clients}x${i} alice ${n % 2 ? "lr" : "ls"}`);
    }
  };
  await Promise.all(connections.map(write));
  return done / ((performance.now() - began) / 1000);
}

/**
 * Resolves to a row for each count of nodes: { nodes, propagationMs: { p50, p99 }, writesPerSecond: { one, many } }.
 * `one` is a single client's rate, and `many` that of `clients` together. One node has no propagation.
 */
export async function measureNodes({ counts = [1, 2, 4], changes = 1000, clients = 32, seconds = 5 } = {}) {
  const postgres = await startPostgres();
  const rows = [];
  try {
    for (const count of counts) {
      const options = { database_url: await postgres.database(), defaultacl: "", altnamespace: false };
      const nodes = [];
      try {
        while (nodes.length < count) nodes.push(await startMailrights({ users: ["alice"], options }));
        const many = await writeRate(nodes, clients, seconds);
        const one = await writeRate(nodes, 1, seconds);
        const propagationMs = count > 1 ? await propagation(nodes, changes) : undefined;
        rows.push({ nodes: count, propagationMs, writesPerSecond: { one, many } });
      } finally {
        await Promise.all(nodes.map((node) => node.stop()));
      }
    }
  } finally {
    await postgres.stop();
  }
  return rows;
}
