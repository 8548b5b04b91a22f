import { setTimeout as sleep } from "node:timers/promises";
import { afterEach, describe, expect, test, vi } from "vitest";
import { loadPlugin, passwordSourceOf } from "../../src/policy/plugin.js";
import { eventually, Pending } from "../../src/runtime/eventually.js";
import { silentLog } from "../../src/runtime/log.js";
import { actor, configWith, load, outcome, rule } from "./site.js";

const never = () => new Promise(() => {});
const deny = (privilege, identity = { Any: {} }) => [{ criteria: { Identity: identity }, privilege, access: "Deny" }];

afterEach(() => vi.useRealTimers());

describe("loading", () => {
  test.each([
    [undefined, "there is no such file"],
    ['throw new Error("no database")', "no database"],
    ["export function getAclDefinition() {}", "its default export must be a table"],
    ["export default {}", "has none of getAclDefinition"],
    ["export default { getACLDefinition() {} }", 'Did you mean "getAclDefinition"?'],
    ["export default { predicates: { late: true } }", "late must be a function"],
  ])("%j is refused", async (text, reason) => {
    const config = configWith({ policy: { plugin: "plugin.mjs" } }, text ? { "plugin.mjs": text } : {});
    await expect(loadPlugin(config)).rejects.toMatchObject({
      code: "config",
      message: expect.stringContaining(reason),
    });
  });
});

describe("credentials", () => {
  const peer = { address: "10.0.0.1", protocol: "imap" };
  const verify = (validateCredentials) =>
    passwordSourceOf({ hooks: { validateCredentials }, timeout: 50 }).verify("ann", "s3cret", peer);

  test("a plugin without the hook is no password source", () => {
    expect(passwordSourceOf({ hooks: { predicates: {} }, timeout: 50 })).toBeUndefined();
  });

  test.each([
    [true, { user: "ann", source: "plugin" }],
    [false, "wrong"],
    [undefined, "unknown"],
    [null, "unknown"],
    [
      {
        identities: [{ identity: "anna" }, { identity: "a.b", context: "x" }],
        groups: ["ops"],
        attributes: { role: ["auditor"] },
      },
      { user: "anna", aliases: ["a.b"], groups: ["ops"], attributes: { role: ["auditor"] }, source: "plugin" },
    ],
  ])("%j gives %j", async (result, proof) => {
    const hook = vi.fn(async () => result);
    expect(await verify(hook)).toEqual(proof);
    expect(hook).toHaveBeenCalledWith("ann", "s3cret", peer);
  });

  test.each([
    [() => "false", "must return true, false"],
    [() => ({}), "identities"],
    [() => actor(), "needs an identity"],
    [() => actor("ann", { groups: ["mailrights:trusted-ip"] }), "reserved"],
    [() => actor("ann", { groups: ["group:KumoMTA:x"] }), "reserved"],
    [() => actor("ann", { group: ["contractors"] }), 'Did you mean "groups"?'],
    [() => actor("ann", { attributes: { role: "admin" } }), "expected a list"],
    [(_, password) => Promise.reject(new Error(`bad query: ${password}`)), "bad query: …"],
    [never, "within 50 ms"],
  ])("%s is unavailable", async (hook, reason) => {
    await expect(verify(hook)).rejects.toMatchObject({ code: "unavailable", message: expect.stringContaining(reason) });
  });
});

describe("ACLs at run time", () => {
  const withHook = (getAclDefinition, policy = {}, log = silentLog) =>
    load(policy, { hooks: { getAclDefinition }, log });
  const aclOf = (policy, resource) => eventually(() => policy.aclOf(resource));

  test("come after the site's maps and before the built-in one", async () => {
    const hook = (resource) => (resource.startsWith("http") ? null : deny("LOGIN"));
    const policy = await withHook(hook, { maps: [{ key_data: rule("printer", "print") }] });
    const origins = [];
    for (const name of ["printer", "service", "http_listener/*/"]) origins.push((await aclOf(policy, name))[0].origin);
    expect(origins).toEqual(["policy.maps[1], rule 1", "plugin, rule 1", "acls/default.toml, rule 1"]);
    expect(policy.dynamic).toBe(true);
  });

  test("are spelt as a map's are", async () => {
    const policy = await withHook(async () => deny("r", { Individual: "Bob" }));
    expect(await aclOf(policy, "mailbox")).toMatchObject([
      { privileges: ["read"], criteria: { Identity: { Individual: "bob" } } },
    ]);
  });

  test("need no wait when the plugin says at once that there is none", async () => {
    expect((await withHook(() => undefined)).aclOf("mailbox")).toBeUndefined();
  });

  test("are fetched once for all who wait, and again after the cache time", async () => {
    const hook = vi.fn(async () => deny("read"));
    const policy = await withHook(hook, { acl_cache_time: "5m" });
    vi.useFakeTimers({ toFake: ["performance"] });
    await Promise.all([1, 2, 3].map(() => aclOf(policy, "mailbox")));
    vi.advanceTimersByTime(299_000);
    expect([policy.aclOf("mailbox").length, hook.mock.calls.length]).toEqual([1, 1]);
    vi.advanceTimersByTime(2000);
    expect(() => policy.aclOf("mailbox")).toThrow(Pending);
    expect(hook).toHaveBeenCalledTimes(2);
  });

  test("outlive a slow walk up the lineage, even with no cache time", async () => {
    const hook = vi.fn(async () => {
      await sleep(1);
      vi.advanceTimersByTime(3000);
    });
    const policy = await withHook(hook, { acl_cache_time: "0s" });
    vi.useFakeTimers({ toFake: ["performance"] });
    expect(await eventually(() => outcome(policy, "a/b/c/d/e/f", actor(), "read"))).toBe("denied");
    expect(hook).toHaveBeenCalledTimes(6);
  });

  test.each([
    [() => JSON.parse("{"), "JSON"],
    [() => Promise.reject(new Error("no database")), "no database"],
    [never, "within 50 ms"],
    [() => false, "must be an array"],
    [() => deny("LOGON"), 'Did you mean "LOGIN"?'],
    [() => deny("LOGIN", { Predicate: "late" }), "no predicate"],
  ])("%s is unavailable, is logged, and does not fall back", async (hook, reason) => {
    const error = vi.fn();
    const policy = await withHook(hook, { timeout: "50ms" }, { ...silentLog, error });
    expect(await eventually(() => outcome(policy, "service", actor("ann"), "LOGIN"))).toBe("unavailable");
    expect(error.mock.calls[0][0]).toEqual({ resource: "service", error: expect.stringContaining(reason) });
  });

  test("an answer that has run out is not used while the plugin fails, and a failure soon passes", async () => {
    const hook = vi.fn().mockResolvedValueOnce([]).mockRejectedValueOnce(new Error("down")).mockResolvedValue([]);
    const policy = await withHook(hook);
    vi.useFakeTimers({ toFake: ["performance"] });
    expect(await aclOf(policy, "mailbox")).toEqual([]);
    vi.advanceTimersByTime(61_000);
    await expect(aclOf(policy, "mailbox")).rejects.toMatchObject({ code: "unavailable" });
    vi.advanceTimersByTime(1001);
    expect(await aclOf(policy, "mailbox")).toEqual([]);
  });

  test("the cache forgets the oldest when it is full", async () => {
    const asked = [];
    const policy = await withHook((resource) => void asked.push(resource.length), { acl_cache_time: "1h" });
    policy.aclOf("first");
    for (let i = 0; i < 4000; i++) policy.aclOf(String(i).padEnd(10_000));
    policy.aclOf("first");
    expect(asked.filter((length) => length === "first".length)).toHaveLength(2);
  });

  test("the number of fetches under way is bounded", async () => {
    let answer;
    const slow = new Promise((resolve) => {
      answer = resolve;
    });
    const policy = await withHook(() => slow, { timeout: "1m" });
    const waiting = Array.from({ length: 10_000 }, (_, i) => aclOf(policy, `r${i}`));
    expect(() => policy.aclOf("one more")).toThrow("unavailable");
    answer([]);
    expect(await Promise.all(waiting)).toHaveLength(10_000);
  });
});
