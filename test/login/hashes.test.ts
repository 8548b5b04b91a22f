import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { md5Crypt, shaCrypt } from "../../src/login/hash/crypt.js";
import { HashPool } from "../../src/login/hash/pool.js";
import { parseStoredPassword } from "../../src/login/hash/schemes.js";
import { addLogin } from "../../src/login/passwd-edit.js";
import { describeWith } from "../support/needs.js";
import { run, until } from "../support/processes.js";
import { folderWith, open, spell } from "./site.js";

const doveadm = (...args) => run("doveadm", ["-O", "pw", ...args]);
const hashed = async (scheme, password, ...more) =>
  (await doveadm("-s", scheme, "-p", password, ...more)).stdout.trim();

describeWith("hashes and doveadm", { "dovecot-core": "/usr/bin/doveadm" }, () => {
  const schemes = `ARGON2ID ARGON2I BLF-CRYPT CRYPT SHA512-CRYPT SHA256-CRYPT MD5-CRYPT MD5 PBKDF2 SSHA SSHA256 SSHA512 SMD5
    SHA SHA1 SHA256 SHA512 PLAIN-MD5 LDAP-MD5 PLAIN CLEAR CLEARTEXT SSHA512.HEX SHA256.hex PLAIN.b64 SHA512-CRYPT.base64`;

  test.for(schemes.split(/\s+/))("%s", async (scheme) => {
    const { accepts, logins } = await open([`alice:${await hashed(scheme, "pä ss$wörd")}`]);
    expect(logins.faults()).toEqual([]);
    expect(await accepts("alice", "pä ss$wörd")).toBe(true);
    expect(await accepts("alice", "pä ss$wörD")).toBe(false);
  });

  test.for(["SHA256-CRYPT", "SHA512-CRYPT", "MD5-CRYPT", "BLF-CRYPT"])(
    "%s at the edges of its blocks",
    async (scheme) => {
      const passwords = [1, 16, 31, 32, 33, 64, 72, 73, 128].map((length) =>
        "0123456789abc".repeat(10).slice(0, length),
      );
      const hashes = await Promise.all(passwords.map((password) => hashed(scheme, password)));
      const { accepts } = await open(hashes.map((hash, i) => `u${i}:${hash}`));
      for (const [i, password] of passwords.entries()) expect(await accepts(`u${i}`, password), password).toBe(true);
    },
  );

  test("rounds, a bare hash, and any crypt(3) hash under {CRYPT}", async () => {
    const hash = (await hashed("SHA512-CRYPT", "pw", "-r", "1234")).replace(/^\{.*?\}/, "");
    expect(hash).toContain("rounds=1234");
    const { accepts } = await open([`bare:${hash}`, `crypt:{crypt}${hash}`]);
    expect([await accepts("bare", "pw"), await accepts("crypt", "pw")]).toEqual([true, true]);
  });

  test("Dovecot accepts the hash of a new entry", async () => {
    const file = join(folderWith({}), "logins");
    await addLogin(file, "alice", "pä:ss", {}, spell);
    const hash = readFileSync(file, "utf8").trim().slice("alice:".length);
    expect(hash).toMatch(/^\{ARGON2ID\}\$argon2id\$/);
    expect((await doveadm("-t", hash, "-p", "pä:ss")).stdout).toContain("(verified)");
    expect((await doveadm("-t", hash, "-p", "other")).status).not.toBe(0);
  });
});

describeWith("crypt and openssl", { openssl: "/usr/bin/openssl" }, () => {
  test("agree on any password and salt", async () => {
    const ours = {
      1: md5Crypt,
      5: (password, salt) => shaCrypt("sha256", password, salt, 5000),
      6: (password, salt) => shaCrypt("sha512", password, salt, 5000),
    };
    const passwords = fc
      .string({ unit: "grapheme", minLength: 1, maxLength: 12 })
      .filter((text) => !/[\0\r\n]/.test(text));
    const agree = async (id, password, salt) => {
      const { stdout } = await run("openssl", ["passwd", `-${id}`, "-salt", salt, "-stdin"], {
        input: `${password}\n`,
      });
      expect(`$${id}$${salt}$${ours[id](Buffer.from(password), Buffer.from(salt))}\n`).toBe(stdout);
    };
    const salts = fc.stringMatching(/^[\w./+]{1,8}$/);
    await fc.assert(fc.asyncProperty(fc.constantFrom(1, 5, 6), passwords, salts, agree), { numRuns: 20 });
  });
});

const costing = (rounds) => parseStoredPassword(`$5$rounds=${rounds}$salt$${"x".repeat(43)}`);

function newPool() {
  const pool = new HashPool();
  onTestFinished(() => pool.close());
  return pool;
}

test("the thread goes on serving while a hash is checked", async () => {
  let turns = 0;
  const ticker = setInterval(() => turns++, 1);
  await newPool().verify("pw", costing(200_000));
  clearInterval(ticker);
  expect(turns).toBeGreaterThan(10);
});

test.runIf(process.platform === "linux")("threads end when they are idle, and start again", async () => {
  const threads = () => readdirSync("/proc/self/task").length;
  const pool = newPool();
  await pool.verify("pw", costing(1000));
  const working = threads();
  await until(() => threads() < working);
  expect(await pool.verify("pw", costing(1000))).toBe(false);
});

test("a flood from one address is bounded, and another address goes ahead of it", async () => {
  const pool = newPool();
  const outcomes = [];
  const note = (outcome) => outcomes.push(outcome.message ?? "checked");
  const flood = Array.from({ length: 1010 }, () => pool.verify("pw", costing(1000), "flood").then(note, note));
  await pool.verify("pw", costing(1000), "other");
  expect(outcomes).toContain("Password hashing is unavailable: too many logins are waiting");
  expect(outcomes.filter((outcome) => outcome === "checked").length).toBeLessThan(500);
  await pool.close();
  await Promise.all(flood);
});

test("a hash that cannot be computed is unavailable, and the next one is checked", async () => {
  const pool = newPool();
  const tooLittleMemory = parseStoredPassword(`$argon2id$v=19$m=1,t=1,p=1$${"A".repeat(22)}$${"A".repeat(43)}`);
  await expect(pool.verify("pw", tooLittleMemory)).rejects.toMatchObject({ code: "unavailable" });
  expect(await pool.verify("pw", costing(1000))).toBe(false);
});
