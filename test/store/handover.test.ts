// A large change by another process, on SQLite: reads go on until its writer acknowledges it, and never after.
import { readdirSync } from "node:fs";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { READ } from "../../src/mailbox/rights.js";
import { currentRevision } from "../../src/service/node.js";
import { check } from "../../src/service/rights/check.js";
import { fill, SYSTEM } from "../support/service.js";
import { siteWith } from "./stores.js";

const many = (acl) => Object.fromEntries(Array.from({ length: 10_000 }, (_, i) => [`m${i}`, acl]));
const REVOKED = { mailboxes: many({ bob: "lr" }) };

/** A writer has revoked alice's rights, and a server has begun to read that change, which `proceed` lets it do. */
async function handingOver() {
  const site = siteWith();
  const writer = await site.node();
  await fill(writer, { mailboxes: many({ alice: "lr" }) });
  const server = await site.node();
  const edits = server.store.edits.bind(server.store);
  let proceed;
  server.store.edits = async (...range) => {
    server.store.edits = edits;
    await new Promise((resolve, reject) => (proceed = (error) => (error ? reject(error) : resolve())));
    return edits(...range);
  };
  const state = { acknowledged: false };
  const acknowledged = fill(writer, REVOKED).then(() => (state.acknowledged = true));
  // A server's own timer could, on a busy machine, come after the offer has run out.
  while (!proceed) {
    await nextTurn();
    await server.store.confirm();
    currentRevision(server).catch?.(() => {});
  }
  const mayRead = () => check(server, SYSTEM, { user: "alice" }, "m9999", READ);
  return { site, server, state, acknowledged, proceed, mayRead };
}

test("reads do not wait while the writer does, and the change is in force when it is acknowledged", async () => {
  const { site, state, acknowledged, proceed, mayRead } = await handingOver();
  await sleep(300);
  expect([state.acknowledged, mayRead()]).toEqual([false, true]);
  proceed();
  await acknowledged;
  expect(mayRead()).toBe(false);
  expect(readdirSync(`${site.dir}/data`).filter((name) => /offered|taken/.test(name))).toEqual([]);
});

test("when the writer gives up on a slow server, reads wait for the change", async () => {
  const { acknowledged, proceed, mayRead } = await handingOver();
  await acknowledged;
  const answer = mayRead();
  expect(answer).toBeInstanceOf(Promise);
  proceed();
  expect(await answer).toBe(false);
});

test.for([
  ["makes a later change", { mailboxes: { Other: {} } }],
  ["finds that the change has been made", REVOKED],
])("when a third process %s, reads wait", async ([, description]) => {
  const { site, proceed, mayRead } = await handingOver();
  const third = await site.node();
  await fill(third, description);
  await third.close();
  const answer = mayRead();
  expect(answer).toBeInstanceOf(Promise);
  proceed();
  expect(await answer).toBe(false);
});

test("a server that fails to read the change does not go on without it", async () => {
  const { server, proceed, mayRead, acknowledged } = await handingOver();
  server.store.edits = () => Promise.reject(new Error("cannot read"));
  proceed(new Error("cannot read"));
  await sleep(20);
  await expect(mayRead()).rejects.toThrow("cannot read");
  await acknowledged;
});
