import { expect, onTestFinished, test } from "vitest";
import { actorFor } from "../../src/service/access/subjects.js";
import { startHttp } from "../support/http.js";

async function start() {
  const site = await startHttp({ users: ["alice"], mailboxes: { Finance: { alice: "lr" } } });
  onTestFinished(() => site.close());
  return site;
}

test("an address with an overlong zone is refused, in a short answer", async () => {
  const site = await start();
  const ask = (ip) =>
    site.http("alice").post("/access/v1/evaluation", {
      subject: { type: "user", id: "alice" },
      action: { name: "read" },
      resource: { type: "mailbox", id: "Finance" },
      context: { ip },
    });
  expect((await ask("fe80::1%eth0")).body).toMatchObject({ decision: true });
  const refused = await ask(`fe80::1%${"a".repeat(1_000_000)}`);
  expect(refused.status).toBe(400);
  expect(refused.text.length).toBeLessThan(300);
});

test("long names fill the cache of subjects sooner than short ones", async () => {
  const { service } = await start();
  const outlasts = (length) => {
    const first = actorFor(service, { user: "alice" });
    for (let i = 0; i < 15_000; i++) actorFor(service, { user: String(i).padEnd(length, "x") });
    return actorFor(service, { user: "alice" }) === first;
  };
  expect([outlasts(8), outlasts(500)]).toEqual([true, false]);
});
