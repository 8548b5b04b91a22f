import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Throttle } from "../../src/login/throttle.js";

// Fake timers do not reach this module.
vi.mock("node:timers/promises", () => ({ setTimeout: (ms) => new Promise((done) => setTimeout(done, ms)) }));

let throttle;
let checks;
beforeEach(() => {
  vi.useFakeTimers();
  throttle = new Throttle();
  checks = 0;
});
afterEach(() => vi.useRealTimers());

async function check(password) {
  checks++;
  return password === "right" ? "in" : undefined;
}

/** Resolves to the outcome, and how long it took on the fake clock. */
async function start(account, password, address, checking = () => check(password)) {
  const began = performance.now();
  const outcome = await throttle.attempt({ account, password, address }, checking).catch((error) => error.code);
  return { outcome, ms: performance.now() - began };
}

async function finish(attempts) {
  const [result] = await Promise.all([attempts, vi.runAllTimersAsync()]);
  return result;
}

const attempt = (...args) => finish(start(...args));
const burst = (count, each) => Array.from({ length: count }, (_, i) => each(i));

async function delays(count, each) {
  const times = [];
  for (let i = 0; i < count; i++) times.push((await attempt(...each(i))).ms);
  return times;
}

test("a right password does not wait, and a first failure waits little", async () => {
  expect(await attempt("alice", "right", "10.0.0.1")).toEqual({ outcome: "in", ms: 0 });
  expect(await attempt("alice", "wrong", "10.0.0.1")).toEqual({ outcome: undefined, ms: 200 });
  expect(await attempt("alice", "right", "10.0.0.1")).toEqual({ outcome: "in", ms: 0 });
});

test("the delay hides how long the check took", async () => {
  const slowly = () => new Promise((done) => setTimeout(done, 120));
  expect((await attempt("alice", "wrong", "10.0.0.1", slowly)).ms).toBe(200);
});

test("failures on an account grow slower, wherever they come from, and are forgiven in time", async () => {
  const times = await delays(10, (i) => ["alice", `guess${i}`, `10.0.0.${i}`]);
  expect(times.map((ms) => Math.round(ms / 200))).toEqual([1, 1, 1, 2, 4, 8, 10, 10, 10, 10]);
  await vi.advanceTimersByTimeAsync(400_000);
  expect((await attempt("alice", "another", "10.0.0.1")).ms).toBe(200);
});

test.for([
  ["an IPv4 address in either form", (i) => (i % 2 ? "10.0.0.1" : "::ffff:10.0.0.1")],
  ["an IPv6 /64", (i) => `2001:db8::${i + 1}`],
])("failures from %s grow slower, whatever the account", async ([, address]) => {
  const times = await delays(17, (i) => [`user${i}`, "guess", address(i)]);
  expect([times[9], times[16]].map(Math.round)).toEqual([200, 5000]);
  expect((await attempt("other", "guess", "2001:db8:0:1::1")).ms).toBe(200);
});

test("a client that repeats an old password holds nobody back", async () => {
  const stale = burst(500, () => start("alice", "old", "10.0.0.1"));
  expect(await attempt("alice", "right", "10.0.0.2")).toEqual({ outcome: "in", ms: 200 });
  expect(new Set((await Promise.all(stale)).map(({ ms }) => ms))).toEqual(new Set([200]));
});

test("one address cannot fill an account's line with slow checks", async () => {
  const slowly = () => new Promise((done) => setTimeout(done, 100));
  const flood = burst(500, () => start("alice", "old", "10.0.0.1", slowly));
  expect(await attempt("alice", "right", "10.0.0.2")).toEqual({ outcome: "in", ms: 200 });
  await Promise.all(flood);
});

test("guesses sent at once are answered no sooner than in turn", async () => {
  const results = await finish(
    Promise.all(burst(9, (i) => start("alice", i === 8 ? "right" : `g${i}`, `10.0.0.${i}`))),
  );
  expect(results[8].outcome).toBe("in");
  expect(results[8].ms).toBeGreaterThanOrEqual(7000);
});

test("most of a burst on an account is never checked", async () => {
  const results = await finish(
    Promise.all(burst(200, (i) => start("alice", i === 99 ? "right" : `g${i}`, `10.0.0.${i}`))),
  );
  expect(results[99].outcome).toBe("unavailable");
  expect(checks).toBeLessThan(15);
});

test("late in a burst from an address, right and wrong get the same refusal", async () => {
  const results = await finish(
    Promise.all(burst(100, (i) => start(`u${i}`, i === 50 ? "right" : "guess", "10.0.0.1"))),
  );
  expect(results[50]).toEqual({ outcome: "unavailable", ms: 15_000 });
  expect(results[51]).toEqual(results[50]);
});

test("under attack, the user gets in at once from a known address, and soon from a new one", async () => {
  await attempt("alice", "right", "10.1.0.1");
  const attack = burst(200, (i) => start("alice", `g${i}`, `10.0.0.${i}`));
  await vi.advanceTimersByTimeAsync(1);
  const known = start("alice", "right", "10.1.0.1");
  await vi.advanceTimersByTimeAsync(2000);
  expect(await known).toEqual({ outcome: "in", ms: 0 });
  expect((await attempt("alice", "right", "10.1.0.2")).outcome).toBe("in");
  await Promise.all(attack);
});

test("an outage is no failure, unless a source had already turned the password down", async () => {
  const down = (refuse) => async (refused) => {
    if (refuse) refused();
    throw { code: "unavailable" };
  };
  expect(await attempt("alice", "one", "10.0.0.1", down(false))).toEqual({ outcome: "unavailable", ms: 0 });
  expect(await attempt("alice", "two", "10.0.0.1", down(true))).toEqual({ outcome: "unavailable", ms: 200 });
});

test("a check that hangs holds up no other account", async () => {
  void start("alice", "pw", "10.0.0.1", () => new Promise(() => {}));
  expect(await attempt("bob", "right", "10.0.0.1")).toEqual({ outcome: "in", ms: 0 });
});
