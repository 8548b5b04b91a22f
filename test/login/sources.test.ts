import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { describeWith } from "../support/needs.js";
import { freePort } from "../support/processes.js";
import { SASLAUTHD_PACKAGES, startSaslauthd } from "../support/saslauthd.js";
import { person, SLAPD, startSlapd } from "../support/slapd.js";
import { from, open } from "./site.js";

const plugin = {
  verify: async (user, password) => (password === "plugged" ? { user, source: "plugin" } : "unknown"),
};

test("a source that knows the user has the last word; an empty password field passes on", async () => {
  const { logins, accepts } = await open(["alice:{PLAIN}pw", "bob:::::::role=auditor", "carol:::::::nologin"], {
    plugin,
  });
  expect(await accepts("alice", "plugged")).toBe(false);
  expect(await logins.password("bob", "plugged", from())).toEqual({ user: "bob", source: "plugin" });
  expect(await accepts("Carol", "plugged")).toBe(false);
  expect(await accepts("anyone", "plugged")).toBe(false);
});

test("sources are asked in the listed order, and only those", async () => {
  const first = await open(["alice:{PLAIN}pw"], { plugin, login: { sources: ["plugin", "passwd-file"] } });
  expect([await first.accepts("alice", "plugged"), await first.accepts("alice", "pw")]).toEqual([true, true]);
  const alone = await open(["alice:{PLAIN}pw"], { plugin, login: { sources: ["plugin"] } });
  expect(await alone.accepts("alice", "pw")).toBe(false);
});

test("a source that fails is not skipped", async () => {
  const broken = { verify: () => Promise.reject(new Error("down")) };
  const { accepts } = await open(["alice:{PLAIN}pw"], {
    plugin: broken,
    login: { sources: ["plugin", "passwd-file"] },
  });
  await expect(accepts("alice", "pw")).rejects.toMatchObject({ code: "unavailable" });
});

test.for([
  [["plugin"], /no plugin checks passwords/],
  [["saslauthd"], /needs login.saslauthd_socket/],
  [["passwd-file", "passwd-file"], /listed twice/],
  [["pam"], /write one of/],
  [["ldap"], /ldap_/],
])("sources = %j is refused", async ([sources, message]) => {
  await expect(open([], { login: { sources } })).rejects.toThrow(message);
});

describeWith("saslauthd", SASLAUTHD_PACKAGES, () => {
  const crowd = Object.fromEntries(Array.from({ length: 4 }, (_, i) => [`u${i}`, `pw${i}`]));
  let daemon;
  beforeAll(async () => {
    daemon = await startSaslauthd({ alice: "sécret", Alice: "other", "eve@other.org": "eves", ...crowd });
  });
  afterAll(() => daemon.stop());
  const site = (login) => open(["admin:{PLAIN}pw"], { plugin, login: { saslauthd_socket: daemon.socket, ...login } });

  test("checks the password of the very account that is granted", async () => {
    const { logins, accepts } = await site();
    expect(await logins.password("ALICE", "sécret", from())).toEqual({ user: "alice", source: "saslauthd" });
    expect(await accepts("eve@other.org", "eves")).toBe(true);
    const wrong = [
      ["alice", "secret"],
      ["Alice", "other"],
      ["alice@other.org", "sécret"],
      ["alice\0x", "sécret"],
      ["alice", "sécret\0x"],
      ["u0", "x".repeat(256)],
      ["u1", "x".repeat(257)],
    ];
    for (const [user, password] of wrong) expect(await accepts(user, password), `${user} ${password}`).toBe(false);
  });

  test("its no passes on to the next source", async () => {
    const { accepts } = await site({ sources: ["saslauthd", "passwd-file"] });
    expect(await accepts("admin", "pw")).toBe(true);
  });

  test("more logins at once than its queue holds are all answered", async () => {
    const { accepts } = await site();
    const strangers = Array.from({ length: 100 }, (_, i) => accepts(`stranger${i}`, "pw"));
    expect(await Promise.all(Object.entries(crowd).map((login) => accepts(...login)))).toEqual(Array(4).fill(true));
    expect(await Promise.all(strangers)).not.toContain(true);
  });

  test("with its back end out of reach, it is unavailable", async () => {
    const own = await startSaslauthd({}, ["-a", "rimap", "-O", `127.0.0.1/${await freePort()}`]);
    onTestFinished(() => own.stop());
    const { accepts } = await site({ saslauthd_socket: own.socket });
    await expect(accepts("alice", "pw")).rejects.toThrow(/saslauthd is unavailable: .*remote authentication server/);
  });

  test("frozen or gone, it is unavailable, and the file's users still log in", async () => {
    const own = await startSaslauthd({ alice: "pw" });
    onTestFinished(() => own.stop());
    const { accepts } = await site({ saslauthd_socket: own.socket, saslauthd_timeout: "300ms" });
    own.process.child.kill("SIGSTOP");
    await expect(accepts("alice", "pw")).rejects.toThrow("saslauthd is unavailable: it did not answer within 300 ms");
    await own.process.kill("SIGKILL");
    await expect(accepts("alice", "pw")).rejects.toMatchObject({ code: "unavailable" });
    expect(await accepts("admin", "pw")).toBe(true);
  });
});

describeWith("ldap", SLAPD, () => {
  test("checks passwords only when it is listed", async () => {
    const slapd = await startSlapd([person("alice")]);
    onTestFinished(() => slapd.stop());
    const { logins, accepts } = await open([], { ...slapd.options, login: { sources: ["passwd-file", "ldap"] } });
    expect(await logins.password("Alice", "pw", from())).toEqual({
      user: "alice",
      source: "ldap",
      entryId: expect.stringMatching(/^entryUUID:/),
    });
    expect([await accepts("alice", "no"), await accepts("alice", "")]).toEqual([false, false]);
    expect(await (await open([], slapd.options)).accepts("alice", "pw")).toBe(false);
  });
});
