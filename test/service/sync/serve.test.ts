// `mailrights serve` runs its targets, one node at a time.
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Memory } from "../../../src/service/sync/memory.js";
import { openTargetState } from "../../../src/store/sync/index.js";
import { serve } from "../../support/mailrights.js";
import { describeWith } from "../../support/needs.js";
import { POSTGRES, sql, startPostgres } from "../../support/postgres.js";
import { makeFolder, removeFolder, until } from "../../support/processes.js";
import { fill, openSite } from "../../support/service.js";
import { describeServers, startPair } from "./pair.js";

const SITE = {
  users: ["alice", "bob"],
  mailboxes: { Team: { alice: "lr", "group:staff": "lr" } },
  groups: { staff: ["bob"] },
};

/** A node with a data folder of its own, if the site is in PostgreSQL. */
async function startNode(pair, { ownFolder = false } = {}) {
  const dir = makeFolder();
  if (ownFolder)
    for (const file of ["mailrights.toml", "logins", "dovecot-password"]) cpSync(join(pair.dir, file), join(dir, file));
  const node = await serve({ dir, env: ownFolder ? { MAILRIGHTS_CONFIG: join(dir, "mailrights.toml") } : pair.env });
  onTestFinished(() => node.kill("SIGKILL").then(() => removeFolder(dir)));
  return { ...node, isRunning: () => node.output().includes('"msg":"synced"') };
}

describeServers(
  "mailrights serve",
  (kind) => {
    test("pushes each change, shows how it stands, and outlasts the server", async () => {
      const pair = await startPair(kind, { ...SITE, target: { follow: true, interval: "1h", push_admins: undefined } });
      onTestFinished(() => pair.close());
      const status = async () => (await pair.http("admin").get("/api/v1/sync")).body.targets[0];
      const metric = async (name) =>
        Number(
          new RegExp(`^mailrights_sync_${name}\\{target="dovecot"\\} (.*)$`, "m").exec(
            (await pair.http("admin").get("/metrics")).text,
          )?.[1],
        );
      expect(await status()).toMatchObject({ name: "dovecot", last_pass: null, lag_seconds: null });
      expect((await pair.http("alice").get("/api/v1/sync")).status).toBe(403);
      const node = await startNode(pair);
      await until(async () => (await status()).last_pass);
      expect(await status()).toMatchObject({ error: null, lag_seconds: 0, findings: [], last_pass: { checked: 4 } });
      expect(await metric("last_pass_timestamp_seconds")).toBeGreaterThan(Date.now() / 1000 - 300);

      await pair.server.process.kill();
      await fill(pair.service, { mailboxes: { Team: { alice: "lr" } } });
      await until(async () => (await metric("failing")) === 1);
      expect(await metric("lag_seconds")).toBeGreaterThan(0);
      await pair.server.restart();
      await until(async () => (await metric("failing")) === 0 && (await metric("lag_seconds")) === 0);
      expect(await pair.rightsThere("bob", "Team")).toBe("");
      expect(await node.kill()).toBe(0);
      expect(await pair.rightsThere("alice", "Team")).toBe("lr");
    });

    describeWith("on PostgreSQL", POSTGRES, () => {
      test("one node runs a target, and another takes over its memory", async () => {
        const postgres = await startPostgres();
        onTestFinished(() => postgres.stop());
        const database_url = await postgres.database();
        const pair = await startPair(kind, {
          ...SITE,
          options: { database_url },
          target: { follow: true, interval: "1h", remote_changes: "adopt" },
        });
        onTestFinished(() => pair.close());
        const first = await startNode(pair, { ownFolder: true });
        await until(first.isRunning);
        const second = await startNode(pair, { ownFolder: true });
        await expect(pair.sync()).rejects.toThrow("Another sync");
        await fill(pair.service, { mailboxes: { Team: { alice: "lra", "group:staff": "lrs" } } });
        await until(async () => (await pair.rightsThere("bob", "Team")) === "lrs");
        expect(second.isRunning()).toBe(false);

        await until(async () => (await pair.http("admin").get("/api/v1/sync")).body.targets[0].lag_seconds === 0);
        await first.kill("SIGKILL");
        await until(second.isRunning);
        expect(pair.entries("Team")).toEqual(["alice lra", "group:staff lrs"]);

        await sql(
          database_url,
          "SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 2",
        );
        await fill(pair.service, { mailboxes: { Team: { alice: "lra" } } });
        await until(async () => (await pair.rightsThere("bob", "Team")) === "");
      });
    });
  },
  ["Dovecot 2.3 by its API"],
);

test("a memory of format 1 opens whole, and its target keeps the admins", async () => {
  const site = await openSite();
  onTestFinished(site.close);
  const written = readFileSync(new URL("../../fixtures/formats/sync-1.json", import.meta.url), "utf8");
  const file = join(site.dir, "data/sync/cyrus.json");
  mkdirSync(join(file, ".."), { recursive: true });
  writeFileSync(file, written);
  const memory = new Memory(await openTargetState(site.service.config, site.service.log, "cyrus"));
  await memory.load();
  await memory.save();
  expect(JSON.parse(readFileSync(file, "utf8"))).toEqual({ ...JSON.parse(written), admins: true, kicks: [] });
  expect(memory.mailboxes.size).toBeGreaterThan(1);
});
