import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { pts } from "../../mechs/pts/mechanism.js";
import { silentLog } from "../../src/runtime/log.js";
import { outcome, UNAVAILABLE } from "./sites.js";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

const SECOND = 1000;
const pass = (ms) => vi.advanceTimersByTimeAsync(ms);
const never = () => new Promise(() => {});
const down = () => Promise.reject(new Error("connection refused"));
const inGroups =
  (...groups) =>
  (name) => ({ name, groups });

function cacheOver(answer, { ptscache_timeout = 60 * SECOND, module = {}, ...options } = {}) {
  const user = vi.fn(answer);
  const settings = { timeout: 3 * SECOND, cache_size: 1000, not_found_for: 10 * SECOND, stale_for: 30 * SECOND };
  const mechanism = pts(
    { user, group: (name) => name, ...module },
    { username_tolower: true, ptscache_timeout, pts: { ...settings, ...options } },
    silentLog,
  );
  return { user, mechanism, ask: (name) => outcome(() => mechanism.user(name)) };
}

describe("a directory that answers", () => {
  test("1,000 simultaneous first requests make one query, and the next is answered at once", async () => {
    const { user, mechanism, ask } = cacheOver(inGroups("staff"));
    const records = await Promise.all(Array.from({ length: 1000 }, () => ask("bob")));
    expect(new Set(records).size).toBe(1);
    expect(mechanism.user("bob")).toBe(records[0]);
    expect(user).toHaveBeenCalledTimes(1);
  });

  test("an answer is renewed after its life, as the same object unless it changed", async () => {
    const { user, ask } = cacheOver(inGroups("staff"));
    const first = await ask("bob");
    await pass(60 * SECOND);
    expect(await ask("bob")).toBe(first);
    user.mockImplementation(inGroups());
    await pass(59 * SECOND);
    expect(await ask("bob")).toBe(first);
    await pass(SECOND);
    expect((await ask("bob")).groups).toEqual([]);
  });

  test("with a life of zero, whoever waited can still read the answer", async () => {
    const { mechanism } = cacheOver(inGroups("staff"), { ptscache_timeout: 0 });
    const record = await mechanism.user("bob");
    expect(mechanism.user("bob")).toBe(record);
  });

  test.each([false, true])('"not found" has a short life (takesAnyUser: %s)', async (takesAnyUser) => {
    const { user, ask } = cacheOver(() => undefined, { module: { takesAnyUser } });
    const unknown = takesAnyUser ? { name: "bob", groups: [] } : undefined;
    expect(await ask("bob")).toEqual(unknown);
    user.mockImplementation(inGroups("staff"));
    await pass(9 * SECOND);
    expect(await ask("bob")).toEqual(unknown);
    await pass(SECOND);
    expect((await ask("bob")).groups).toEqual(["staff"]);
  });

  test("past its size, the cache drops whoever asked longest ago", async () => {
    const { mechanism, ask } = cacheOver(inGroups(), { cache_size: 2 });
    for (const name of ["a", "b", "a", "c"]) await ask(name);
    expect(mechanism.user("a")).not.toBeInstanceOf(Promise);
    expect(mechanism.user("b")).toBeInstanceOf(Promise);
  });

  test("a burst reaches the directory 32 at a time, and all of it is answered", async () => {
    const { user, ask } = cacheOver((name) => new Promise((done) => setTimeout(done, 10, { name, groups: [] })));
    const all = Promise.all(Array.from({ length: 500 }, (_, i) => ask(`user${i}`)));
    await pass(5);
    expect(user).toHaveBeenCalledTimes(32);
    await pass(SECOND);
    expect((await all).at(-1).name).toBe("user499");
  });
});

describe("flush", () => {
  test("forgets one user under all of their names, and nobody else", async () => {
    const { mechanism, ask } = cacheOver((name) => ({ name: name === "robert" ? "bob" : name, groups: [] }));
    await Promise.all(["bob", "robert", "carol"].map(ask));
    mechanism.flush("bob");
    const waits = ["bob", "robert", "carol"].map((name) => mechanism.user(name) instanceof Promise);
    expect(waits).toEqual([true, true, false]);
  });

  test.each([["bob"], []])("defeats a look-up that was already on its way (%s)", async (...whom) => {
    const { user, mechanism, ask } = cacheOver(inGroups("barred"));
    user.mockImplementationOnce((name) => new Promise((done) => setTimeout(done, SECOND, { name, groups: [] })));
    const before = ask("bob");
    await pass(10);
    mechanism.flush(...whom);
    const after = ask("bob");
    await pass(SECOND);
    for (const answer of [before, after, ask("bob")]) expect((await answer).groups).toEqual(["barred"]);
  });

  test("leaves no old answer to fall back on", async () => {
    const { user, mechanism, ask } = cacheOver(inGroups("staff"));
    await ask("bob");
    user.mockImplementation(down);
    mechanism.flush();
    await expect(ask("bob")).rejects.toMatchObject(UNAVAILABLE);
  });
});

describe("a directory that fails", () => {
  test("the last answer serves for stale_for, however often it is asked for, and then none does", async () => {
    const { user, ask } = cacheOver(inGroups("barred"));
    const record = await ask("bob");
    user.mockImplementation(down);
    for (let elapsed = 0; elapsed < 90 * SECOND; elapsed += 250) {
      expect(await ask("bob")).toBe(record);
      await pass(250);
    }
    await expect(ask("bob")).rejects.toMatchObject(UNAVAILABLE);
    user.mockImplementation(inGroups("staff"));
    await pass(SECOND);
    expect((await ask("bob")).groups).toEqual(["staff"]);
  });

  test('an old "not found" never serves', async () => {
    const { user, ask } = cacheOver(() => undefined, { module: { takesAnyUser: true } });
    await ask("bob");
    user.mockImplementation(down);
    await pass(10 * SECOND);
    await expect(ask("bob")).rejects.toMatchObject(UNAVAILABLE);
  });

  test("a look-up that hangs is aborted at the deadline, and delays nobody else", async () => {
    const { user, ask } = cacheOver((name) => (name === "slow" ? never() : { name, groups: [] }));
    const refused = expect(ask("slow")).rejects.toThrow("The directory is unavailable: no answer in 3s.");
    expect((await ask("bob")).name).toBe("bob");
    await pass(3 * SECOND);
    await refused;
    expect(user.mock.calls[0][1].signal.aborted).toBe(true);
  });

  test("someone with an old answer waits for a frozen directory once, not at every try", async () => {
    const { user, mechanism, ask } = cacheOver(inGroups("staff"));
    const record = await ask("bob");
    user.mockImplementation(never);
    await pass(60 * SECOND);
    const waited = ask("bob");
    await pass(3 * SECOND);
    expect(await waited).toBe(record);
    for (let second = 0; second < 20; second++) {
      await pass(SECOND);
      expect(mechanism.user("bob")).toBe(record);
    }
  });

  test("look-ups that never end do not use up the turns", async () => {
    const { user, ask } = cacheOver(never);
    const all = Promise.allSettled(Array.from({ length: 100 }, (_, i) => ask(`user${i}`)));
    await pass(6 * SECOND);
    expect((await all).filter(({ reason }) => reason?.code === "unavailable")).toHaveLength(100);
    user.mockImplementation(inGroups("staff"));
    expect((await ask("bob")).groups).toEqual(["staff"]);
  });

  test("a dead directory is asked about once a second, whoever asks, and its return is noticed", async () => {
    const { user, ask } = cacheOver(down);
    for (let i = 0; i < 1000; i++) {
      await expect(ask(`user${i}`)).rejects.toThrow("connection refused");
      await pass(10);
    }
    expect(user.mock.calls.length).toBeLessThanOrEqual(5 + 10);
    user.mockImplementation(inGroups());
    await pass(SECOND);
    for (const name of ["bob", "carol"]) expect((await ask(name)).name).toBe(name);
  });

  test("one bad record is tried once a second, and shuts nobody else out", async () => {
    const { user, ask } = cacheOver((name) => (name === "bad" ? down() : { name, groups: [] }));
    for (let i = 0; i < 100; i++) {
      await expect(ask("bad")).rejects.toMatchObject(UNAVAILABLE);
      await pass(100);
    }
    expect(user).toHaveBeenCalledTimes(10);
    expect((await ask("bob")).name).toBe("bob");
  });

  test("closing ends the waits", async () => {
    const { mechanism, ask } = cacheOver(never);
    const refused = expect(ask("bob")).rejects.toMatchObject(UNAVAILABLE);
    await mechanism.close();
    await refused;
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe("a module's answer", () => {
  test.each([
    [null, "answer undefined"],
    [false, "malformed"],
    [{ name: "bob" }, "groups"],
    [{ name: "bob", groups: "staff" }, "groups"],
    [{ name: "bob", groups: [7] }, "groups.0"],
    [{ name: "bob", groups: ["group:barred"] }, "leave off the prefix"],
    [{ name: "bob", groups: [], attributes: { role: "admin" } }, "attributes.role"],
    [{ name: "Anyone", groups: [] }, "not a name that a user can have"],
    [{ name: "group:staff", groups: [] }, "not a name that a user can have"],
    [{ name: "-carol", groups: [] }, "not a name that a user can have"],
  ])("%j is a failure", async (answer, reason) => {
    const refusal = cacheOver(() => answer).ask("bob");
    await expect(refusal).rejects.toMatchObject({ ...UNAVAILABLE, message: expect.stringContaining(reason) });
  });

  test("is copied, in the mechanism's spelling", async () => {
    const answer = { name: "Bob", groups: ["Staff", "staff", "All"], through: new Map([["All", "Staff"]]) };
    const record = await cacheOver(() => answer, { module: { spellGroup: (name) => name.toLowerCase() } }).ask("bob");
    answer.groups.push("admins");
    expect(record).toEqual({ name: "bob", groups: ["staff", "all"], through: new Map([["all", "staff"]]) });
  });
});
