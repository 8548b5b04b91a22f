import { rmSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import { HashPool } from "../../src/login/hash/pool.js";
import { addLogin, removeLogin, setPassword } from "../../src/login/passwd-edit.js";
import { blocksOf } from "../support/docs.js";
import { from, open, spell } from "./site.js";

const withFields = (extra, user = "alice") => `${user}:{PLAIN}pw::::::${extra}`;

function watchHashing() {
  const verify = vi.spyOn(HashPool.prototype, "verify");
  onTestFinished(() => verify.mockRestore());
  return verify;
}

test("a name is matched as the site spells it, and a password exactly", async () => {
  const { logins, accepts } = await open([
    "# staff",
    "",
    "Alice:{PLAIN}pw:1000:1000:Alice A:/home/a:/usr/sbin/nologin",
  ]);
  expect(await logins.password("ALICE", "pw", from())).toEqual({ user: "alice", source: "passwd-file" });
  expect(logins.localUsers()).toEqual(["alice"]);
  for (const wrong of ["PW", "pw ", "", "pw\0", "x".repeat(2000)]) expect(await accepts("alice", wrong)).toBe(false);
  for (const nobody of ["bob", "", "alice\0", "__proto__"]) expect(await accepts(nobody, "pw")).toBe(false);
});

test("extra fields are attributes, but for Dovecot's own", async () => {
  const { logins } = await open([
    withFields("role=auditor,proxy role=admin url=a:b=c userdb_quota_rule=*:bytes=1G nodelay"),
  ]);
  expect(logins.attributesOf("alice")).toEqual({ role: ["auditor", "proxy", "admin"], url: ["a:b=c"] });
  expect(logins.attributesOf("alice")).toBe(logins.attributesOf("alice"));
  expect(logins.attributesOf("bob")).toBeUndefined();
  expect(logins.faults()).toEqual([]);
});

const CLEAN = `# logins\nbob:{PLAIN}pw\n${withFields("role=auditor")}\n`;

test.for([
  ["CRLF and a BOM", Buffer.from(`\uFEFF${CLEAN.replaceAll("\n", "\r\n")}`)],
  ["UTF-16", Buffer.from(`\uFEFF${CLEAN}`, "utf16le")],
  ["stray spaces", Buffer.from(CLEAN.replaceAll("\n", " \t\n  "))],
  ["no last newline", Buffer.from(CLEAN.trim())],
])("a file saved with %s reads as the clean one", async ([, bytes]) => {
  const { logins, accepts } = await open(bytes);
  expect([await accepts("bob", "pw"), await accepts("alice", "pw")]).toEqual([true, true]);
  expect(logins.attributesOf("alice")).toEqual({ role: ["auditor"] });
});

test.for([
  withFields("nologin"),
  withFields("NoLogin=y reason=left"),
  withFields("fail"),
  withFields("allow_nets="),
  "alice:!{PLAIN}pw",
  "alice:{CRYPT}*",
])("%s cannot log in", async (line) => {
  const { logins, accepts } = await open([line]);
  expect(await accepts("alice", "pw")).toBe(false);
  expect(logins.faults()).toEqual([]);
});

test("allow_nets is enforced", async () => {
  const { accepts } = await open([
    withFields("allow_nets=10.1.0.0/24,[2001:db8::]/32"),
    withFields("allow_nets=local,10.0.0.0/8 allow_real_nets=local,10.1.0.7", "bob"),
  ]);
  const nowhere = { address: undefined, protocol: "library" };
  const peers = [from("10.1.0.7"), from("::ffff:10.1.0.8"), from("2001:db8::1"), from("10.2.0.7"), nowhere];
  const admitted = (user) => Promise.all(peers.map((peer) => accepts(user, "pw", peer)));
  expect(await admitted("alice")).toEqual([true, true, true, false, false]);
  expect(await admitted("bob")).toEqual([true, false, false, false, true]);
});

test.for([
  ["alice:{CRAM-MD5}s3cret", "the scheme {CRAM-MD5} is not supported"],
  ["alice:s3cret", "has no {SCHEME}"],
  ["alice:{SHA512-CRYPT}$6$s3cret", "damaged"],
  ["alice:{SSHA}s3cret", "damaged"],
  ["alice:{PLAIN}", "damaged"],
  ["alice s3cret", "no colon"],
  ["anyone:{PLAIN}s3cret", "nobody can have this name"],
  ["alice:{PLAIN}s3cret:nologin", "after the seventh colon"],
  ["alice:{PLAIN}s3cret:::::allow_nets=10.0.0.1", "after the seventh colon"],
  ["alice:{PLAIN}s3cret::::::user=bob", '"user" is not supported'],
  ["alice:{PLAIN}s3cret::::::nopassword", '"nopassword" is not supported'],
  ["alice:{PLAIN}s3cret::::::allow_nets=10.0.0/8", "not an IP address"],
  ["alice:{PLAIN}s3cret::::::a=b # role=admin", "not name=value"],
])("%s is reported by line, and shuts out that user alone", async ([line, fault]) => {
  const { logins, accepts, file, logged } = await open(["bob:{PLAIN}pw", line]);
  expect(logins.faults()).toEqual([expect.stringContaining(fault)]);
  expect(logged[0]).toContain(`${file}:2: `);
  expect(logged.join()).not.toContain("s3cret");
  expect(logins.attributesOf("alice")?.role).toBeUndefined();
  expect([await accepts("alice", "s3cret"), await accepts("bob", "pw")]).toEqual([false, true]);
});

test("a user who is listed twice cannot log in", async () => {
  const { logins, accepts } = await open(["alice:{PLAIN}pw", withFields("nologin", "ALICE")]);
  expect(logins.faults()).toEqual([expect.stringMatching(/:2: alice is listed twice/)]);
  expect(await accepts("alice", "pw")).toBe(false);
});

test("a password that cannot be checked leaves the attributes, which a Deny may rest on", async () => {
  const { logins } = await open(["alice:{OTP}x::::::kind=contractor"]);
  expect(logins.attributesOf("alice")).toEqual({ kind: ["contractor"] });
});

test("the next login sees each change, though the old password was remembered", async () => {
  const { accepts, file, logins } = await open([]);
  const peer = from();
  await addLogin(file, "alice", "one", { role: ["auditor"] }, spell);
  const hashing = watchHashing();
  expect([await accepts("alice", "one", peer), await accepts("alice", "one", peer)]).toEqual([true, true]);
  expect(hashing).toHaveBeenCalledTimes(1);
  expect(await accepts("alice", "two", peer)).toBe(false);
  expect(logins.attributesOf("alice")).toEqual({ role: ["auditor"] });
  await setPassword(file, "alice", "two", spell);
  expect([await accepts("alice", "one", peer), await accepts("alice", "two", peer)]).toEqual([false, true]);
  await removeLogin(file, "alice", spell);
  expect(await accepts("alice", "two", peer)).toBe(false);
});

test("a file that is gone is unavailable, until it is back", async () => {
  const { accepts, file, logins } = await open([withFields("kind=contractor")]);
  rmSync(file);
  await expect(accepts("alice", "pw")).rejects.toMatchObject({ code: "unavailable" });
  expect(() => logins.attributesOf("alice")).toThrow(/no such file/);
  writeFileSync(file, "alice:{PLAIN}new\n");
  expect(await accepts("alice", "new")).toBe(true);
});

test("a wrong password, an unknown name and a locked account cost the same hash", async () => {
  const { accepts } = await open([`alice:$5$salt$${"x".repeat(43)}`, "locked:!"]);
  const hashing = watchHashing();
  for (const user of ["alice", "nobody", "locked", "anyone"]) expect(await accepts(user, "guess")).toBe(false);
  expect(hashing.mock.calls.map(([, { kind }]) => kind)).toEqual(Array(4).fill("sha256-crypt"));
});

test("the manual's examples load", async () => {
  const blocks = blocksOf("logins.md");
  for (const { text } of blocks.filter(({ language }) => language === "toml")) parseConfig(text, "/mailrights.toml");
  const { logins, accepts } = await open([blocks.find(({ language }) => language === "passwd").text]);
  expect(logins.faults()).toEqual([]);
  expect([await accepts("alice", "correct horse"), await accepts("audit", "pw", from("10.1.0.7"))]).toEqual([
    true,
    true,
  ]);
  expect(logins.attributesOf("bob")).toEqual({ role: ["auditor", "proxy"] });
});
