import { afterAll, beforeAll, expect, test } from "vitest";
import { besideBystanders, startFullSite } from "./full-site.js";
import { WALK } from "./walk.js";

let site;
const statuses = new Set();
beforeAll(async () => {
  site = await startFullSite();
});
afterAll(() => site?.stop());

test.for(Object.keys(WALK))(
  "a 128 MiB heap is enough, and others are served: %s",
  { timeout: 300_000 },
  async (name) => {
    const { questions, revocations } = await besideBystanders(site, async () => {
      for (const status of (await WALK[name](site)) ?? []) statuses.add(status);
    }).catch((cause) => Promise.reject(new Error(site.server.output().slice(-3000), { cause })));
    expect(Math.min(questions.length, revocations.length)).toBeGreaterThan(0);
    expect(site.server.child).toMatchObject({ exitCode: null, signalCode: null });
  },
);

test("the walk got past the checks of form, and met the limits", () => {
  expect([...statuses]).toEqual(expect.arrayContaining([200, 400, 413, "OK", "NO", "BAD"]));
});

test("the server starts again on what the walk left", async () => {
  await site.restart();
  expect(await (await site.login("alice")).rights("Shared Folders/Finance")).toBe("lr");
});
