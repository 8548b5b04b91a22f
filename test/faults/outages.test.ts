// PostgreSQL restarts, crashes, freezes and goes back in time under running nodes.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { describePostgres, memoryOf, rowsOf, siteWith } from "../store/stores.js";
import { startMailrights } from "../support/mailrights.js";
import { DATABASE_PASSWORD, sql } from "../support/postgres.js";
import { freePort, until } from "../support/processes.js";
import { fill } from "../support/service.js";
import { LONG_TEST, rounds, seeded } from "./rounds.js";

const IMPATIENT = { database_timeout: "2s", database_max_staleness: "1s" };

const create = (node, name) => fill(node, { mailboxes: { [`${name}/a`]: {}, [`${name}/b`]: {} } });

/** A node shows a change of others once it has asked. */
async function settled(node) {
  await until(() => node.store.confirm());
  return until(() => memoryOf(node));
}

/** Passes traffic on, but can drop the connection at the next COMMIT, before or after the server has it. */
async function relayTo(port) {
  const relay = { cut: undefined };
  const server = createServer((client) => {
    const upstream = connect(port, "127.0.0.1");
    for (const [one, other] of [
      [client, upstream],
      [upstream, client],
    ])
      one.on("error", () => {}).on("close", () => other.end());
    upstream.pipe(client);
    client.on("data", (data) => {
      const cut = data.includes("; COMMIT") && relay.cut;
      if (cut !== "before") upstream.write(data);
      if (!cut) return;
      relay.cut = undefined;
      upstream.unpipe(client).resume();
      client.destroy();
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close());
  return Object.assign(relay, { port: server.address().port });
}

describePostgres("outages of PostgreSQL", (newSite, server) => {
  const outages = {
    restarts: () => server().halt("SIGINT").then(server().start),
    crashes: () => server().halt("SIGQUIT").then(server().start),
    async freezes() {
      server().freeze();
      await sleep(3500);
      server().thaw();
    },
  };
  test.for(Object.keys(outages))(
    "when it %s mid-write, each change ends as it was reported",
    LONG_TEST,
    async (fault) => {
      const site = await newSite(IMPATIENT);
      const nodes = [await site.node(), await site.node()];
      const random = seeded();
      const told = new Map();
      let going = true;
      const writers = [...nodes, ...nodes].map(async (node, writer) => {
        for (let i = 0; going; i++, await sleep(5)) {
          const name = `w${writer}-${i}`;
          told.set(
            name,
            await create(node, name).then(
              () => "done",
              (error) => error,
            ),
          );
        }
      });
      const everyNodeWrites = () => Promise.all(nodes.map((node) => until(() => create(node, `probe${random()}`))));
      for (let round = 0; round < rounds(2, 30); round++) {
        await everyNodeWrites();
        await sleep(random() * 200);
        await outages[fault]();
      }
      await everyNodeWrites();
      going = false;
      await Promise.all(writers);
      for (const node of nodes) expect(await settled(node)).toEqual(await rowsOf(node.store));
      for (const [name, result] of told) {
        const found = ["a", "b"].filter((child) => nodes[0].site.mailboxes.get(`${name}/${child}`)).length;
        if (result !== "done") expect(result).toMatchObject({ code: "unavailable" });
        expect(result === "done" ? [2] : /may or may not/.test(result.message) ? [0, 2] : [0]).toContain(found);
      }
      expect([...told.values()].filter((result) => result !== "done").length).toBeGreaterThan(0);
    },
  );

  test.for([
    ["before", 0],
    ["after", 2],
  ])("a connection lost %s the commit arrives is an unknown outcome", async ([cut, rows]) => {
    const relay = await relayTo(server().port);
    const database_url = (await server().database()).replace(`:${server().port}/`, `:${relay.port}/`);
    const node = await siteWith({ database_url }).node();
    relay.cut = cut;
    await expect(create(node, "Doubtful")).rejects.toThrow(/may or may not have been made/);
    await create(node, "Next");
    expect(await memoryOf(node)).toHaveLength(rows + 2);
    expect(await memoryOf(node)).toEqual(await rowsOf(node.store));
  });

  test("a server that cannot confirm answers unavailable, and recovers by itself", async () => {
    const http = { listen: `127.0.0.1:${await freePort()}` };
    const readiness = async () => (await fetch(`http://${http.listen}/readyz`)).status;
    const options = { ...IMPATIENT, database_url: await server().database(), log_level: "debug", http };
    const node = await startMailrights({ options });
    onTestFinished(() => node.stop());
    const admin = await node.login("admin");
    await until(() => admin.ok("CREATE Shared"));
    server().freeze();
    onTestFinished(() => server().thaw());
    await sleep(1100);
    for (const command of ["MYRIGHTS Shared", 'LIST "" *', "SETACL Shared bob lr"]) {
      expect((await admin.run(command)).status).toMatch(/^NO \[UNAVAILABLE\]/);
    }
    expect(await readiness()).toBe(503);
    // It is logged when the node's own poll gives up, which may be after the answers above.
    await until(() => node.process.output().includes("cannot follow the store"));
    server().thaw();
    await until(async () => (await readiness()) === 200);
    await until(() => admin.ok("SETACL Shared bob lr"));
    server().freeze();
    expect(await node.process.kill()).toBe(0);
    expect(node.process.output()).toContain("cannot follow the store");
    expect(node.process.output()).not.toContain(DATABASE_PASSWORD);
  });

  test("a node that freezes with the write lock loses it, and its change", async () => {
    const site = await newSite({ database_timeout: "2s" });
    const [a, b] = [await site.node(), await site.node()];
    const frozen = a.store.write(async (transaction) => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2500);
      await create(b, "Other");
      await transaction.append(
        { revision: 1, time: 0, actor: "a", proxy: null, address: null, via: "cli", action: "late" },
        [],
      );
    });
    await expect(frozen).rejects.toMatchObject({ code: "unavailable" });
    expect(await a.store.changes({ limit: 9 })).toMatchObject([{ revision: 1, action: "import" }]);
  });

  test("after a failover to an older state, a node drops what was lost", async () => {
    const site = await newSite(IMPATIENT);
    await create(await site.node(), "Kept");
    const goBack = await server().remember();
    const node = await site.node();
    await create(node, "Lost");
    await goBack();
    const other = await site.node();
    await create(other, "New");
    expect(await settled(node)).toEqual(await memoryOf(other));
    expect([node.replica.revision, node.site.mailboxes.get("Lost/a")]).toEqual([2, undefined]);
  });

  test("a read-only database refuses changes, still answers, and takes them again", async () => {
    const site = await newSite();
    const node = await site.node();
    await create(node, "Before");
    const name = site.url.split("/").at(-1);
    await sql(server().admin, `ALTER DATABASE ${name} SET default_transaction_read_only = on`);
    await sql(server().admin, "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = $1", [
      name,
    ]);
    await until(() => create(node, "Refused").catch((error) => /read-only transaction/.test(error.message)));
    expect(await settled(node)).toHaveLength(2);
    await sql(server().admin, `ALTER DATABASE ${name} RESET default_transaction_read_only`);
    await create(node, "After");
    expect(await memoryOf(node)).toHaveLength(4);
  });
});
