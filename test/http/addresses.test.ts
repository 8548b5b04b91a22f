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
  const namesUntilFull = (length) => {
    const first = actorFor(service, { user: "alice" });
    let count = 0;
    while (count < 200_000 && actorFor(service, { user: "alice" }) === first)
      actorFor(service, { user: String(count++).padEnd(length, "x") });
    return count;
  };
  // The first round leaves the caches empty.
  const [, short, long] = [500, 8, 500].map(namesUntilFull);
  expect(short).toBeLessThan(200_000);
  expect(long).toBeLessThan(short / 2);
});
