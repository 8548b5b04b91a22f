// NSS is chosen when a process starts, so each case runs the built mechanism in a process of its own.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { fromNss } from "../../mechs/unix/from-nss.js";
import { silentLog } from "../../src/runtime/log.js";
import { describeWith } from "../support/needs.js";
import { lines, run } from "../support/processes.js";
import { mechanismOf, testFolder } from "./sites.js";

const built = (path) => JSON.stringify(new URL(`../../dist/${path}`, import.meta.url).href);
const PRELUDE = `
  import { appendFileSync, utimesSync } from "node:fs";
  import { checkMechanism } from ${built("src/mechanism.js")};
  import { unix } from ${built("mechs/unix/mechanism.js")};
  import { silentLog } from ${built("src/runtime/log.js")};
  const mechanism = await unix({ unix_group_enable: true, username_tolower: true }, silentLog);
  const print = (value) => console.log(JSON.stringify(value));
`;

const crowd = Array.from({ length: 5000 }, (_, i) => `member${i}`);
const many = Array.from({ length: 300 }, (_, i) => `team${i}`);
const FILES = {
  passwd: lines(["alice:x:2001:3001::/:/bin/sh", "bob:x:2002:3002::/:/bin/sh", "erin:x:2003:9999::/:/bin/sh"]),
  group: lines([
    ...["staff:x:3001:bob,carol", "interns:x:3002:", "personnel:x:3001:", `crowd:x:3003:${crowd},bob`],
    ...many.map((name, i) => `${name}:x:${4000 + i}:frank`),
  ]),
};
const USERS = {
  alice: ["staff"],
  bob: ["staff", "interns", "crowd"],
  carol: ["staff"],
  dave: [],
  erin: [],
  frank: many,
};
const CONFORM = `await checkMechanism(mechanism, { users: ${JSON.stringify(USERS)} }); print("conforms")`;

async function printed(command, args, options) {
  const { stdout, stderr } = await run(command, args, options);
  expect(stderr).toBe("");
  return JSON.parse(stdout);
}

const triplet = readdirSync("/usr/lib").find((name) => name.includes("-linux-gnu")) ?? "";
const WRAPPER = join("/usr/lib", triplet, "libnss_wrapper.so");

describeWith("NSS under nss_wrapper", { "libnss-wrapper": WRAPPER }, () => {
  const ask = (script, files = FILES) =>
    printed(process.execPath, ["main.mjs"], {
      cwd: testFolder({ ...files, "main.mjs": PRELUDE + script }),
      env: { LD_PRELOAD: WRAPPER, NSS_WRAPPER_PASSWD: "passwd", NSS_WRAPPER_GROUP: "group" },
    });

  test("conforms, with a large group and a user in many", async () => {
    expect(await ask(CONFORM)).toBe("conforms");
  });

  test("a number is a name, and a gid's second name is spelt as its first", async () => {
    const script = `print(await Promise.all([
      mechanism.hasAccount("2001"), mechanism.hasAccount("alice"), mechanism.group("3001"), mechanism.group("personnel")]))`;
    expect(await ask(script)).toEqual([false, true, null, "staff"]);
  });

  test("accounts that are asked for while a long file is first read are found", async () => {
    const passwd = lines(crowd.map((name, i) => `${name}:x:${5000 + i}:3001::/:/bin/sh`)) + FILES.passwd;
    const script = `print(await Promise.all(["alice", "bob"].map((name) => mechanism.hasAccount(name))))`;
    expect(await ask(script, { ...FILES, passwd })).toEqual([true, true]);
  });

  test("1,000 users at once are all answered", async () => {
    const script = `const all = await Promise.all(Array.from({ length: 1000 }, (_, i) => mechanism.user("member" + i)));
      print(all.filter(({ groups }) => groups.join() === "crowd").length)`;
    expect(await ask(script)).toBe(1000);
  });

  test("a change is picked up", async () => {
    const script = `await mechanism.user("dave");
      appendFileSync("group", "late:x:5000:dave\\n");
      utimesSync("group", 1, 1);
      while ((await mechanism.user("dave")).groups.length === 0) await new Promise((done) => setTimeout(done, 100));
      print((await mechanism.user("dave")).groups)`;
    expect(await ask(script)).toEqual(["late"]);
  });
});

describeWith(
  "glibc's NSS",
  { "util-linux": "/usr/bin/unshare", libc6: join("/usr/lib", triplet, "libnss_hesiod.so.2") },
  () => {
    const MOUNT = "for file in passwd group nsswitch.conf; do mount --bind $file /etc/$file || exit; done";
    const ask = (sources, script) =>
      printed("unshare", ["-m", "-n", "sh", "-c", `${MOUNT}; exec "$0" main.mjs`, process.execPath], {
        cwd: testFolder({
          ...FILES,
          "nsswitch.conf": `passwd: files\ngroup: ${sources}\n`,
          "main.mjs": PRELUDE + script,
        }),
      });

    test("conforms", async () => {
      expect(await ask("files", CONFORM)).toBe("conforms");
    });

    // Hesiod, with no config and no network, stands for a directory that is down.
    test.each(["files hesiod", "hesiod [UNAVAIL=return] files"])("group: %s is unavailable", async (sources) => {
      const script = `print(await mechanism.user("alice").catch((error) => [error.code, error.message]))`;
      expect(await ask(sources, script)).toEqual(["unavailable", expect.stringContaining("nsswitch.conf")]);
    });
  },
  { root: true },
);

test("a frozen source holds two threads and no more, even past the deadline", async () => {
  vi.useFakeTimers();
  const getpwnam = vi.fn(() => new Promise(() => {}));
  const source = fromNss({ getpwnam }, (name) => name, silentLog);
  for (const round of ["a", "b"]) {
    const all = Promise.allSettled([1, 2, 3].map((i) => source.user(round + i)));
    await vi.advanceTimersByTimeAsync(10_000);
    expect((await all).map(({ reason }) => reason.code)).toEqual(Array(3).fill("unavailable"));
  }
  vi.useRealTimers();
  expect(getpwnam).toHaveBeenCalledTimes(2);
});

test("without koffi, the error says what to do", async () => {
  vi.doMock("koffi", () => Promise.reject(new Error("Cannot find package 'koffi'")));
  await expect(mechanismOf({ auth_mech: "unix" })).rejects.toThrow("Install it, or name group_file and passwd_file");
});
