import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import { HashPool } from "../../src/login/hash/pool.js";
import { addLogin, removeLogin, setPassword } from "../../src/login/passwd-edit.js";
import { blocksOf } from "../support/docs.js";
import { folderWith, from, open, spell } from "./site.js";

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

test.for([
  "ann:{plain}pw:1000:1000::/home/ann:/bin/false::",
  "ann:{plain}pw:1000:1000::/home/ann",
  "ann:{plain}pw:1000:1000:room=12,Ann:/home/ann:/bin/false",
  "ann:{plain}pw:1000:1000:Fail Safe=yes",
  "ann:{plain}pw:::dept=Sales:/home/ann::",
  "ann:{plain}pw:1000:1000::/home/ann::userdb_mail=maildir:~/Maildir:LAYOUT=fs allow_nets=10.0.0.0/8",
  "ann:{plain}pw:1000:1000::/home/ann:::maildir:~/Maildir:LAYOUT=fs",
  "ann:{plain}pw:::::userdb_nice=5",
  "ann:{plain}pw:18000:0:99999:7:::",
  "ann:8fe4c11451281c094a6578e6ddbf5eed[34]",
])("Dovecot's %s logs in", async (line) => {
  const { logins, accepts } = await open([line]);
  expect([logins.faults(), await accepts("ann", "pw"), logins.attributesOf("ann")]).toEqual([[], true, undefined]);
});

test.for([
  ["role=admin role_subtree = Sales", "role_subtree has no value"],
  ["role=admin role_subtree= Sales", "role_subtree has no value"],
  ["role=admin role_domain=,", "role_domain has no value"],
  ["role=admin role_subtree=Sales Team", "not name=value"],
  ["role=admin role_subtree:Sales", "not name=value"],
  ["role=admin Role_Subtree=Sales", 'a slip for "role_subtree"'],
  ["role=admin role-subtree=Sales", 'a slip for "role_subtree"'],
  ["role=admin role_domains=a.test", 'a slip for "role_domain"'],
  ["role=admin subtree=Sales", 'a slip for "role_subtree"'],
  ["ROLE=admin", 'a slip for "role"'],
  ["role=admin allow_net=10.0.0.1", 'a slip for "allow_nets"'],
  ["role=admin no_login=y", 'a slip for "nologin"'],
  ["role=admin,role_subtree=Sales", "part of another field"],
  ["role=admin,nologin", "part of another field"],
  ["role=admin userdb_role_subtree=Sales", "part of another field"],
  ["role=admin userdb_mail=x:role_subtree=Sales", "part of another field"],
  [":role=admin", "after the seventh colon"],
  ["role=admin\nrole_subtree=Sales", "the rest of the user's line above"],
  ["role=admin\nalice:::::::role_subtree=Sales", "listed twice"],
])("the fields %j give nothing", async ([extra, fault]) => {
  const { logins, accepts } = await open([withFields(extra)]);
  expect(logins.faults()).toEqual([expect.stringContaining(fault)]);
  expect([await accepts("alice", "pw"), logins.attributesOf("alice")]).toEqual([false, undefined]);
});

test("a limit in the gecos is not passed over, and stray colons are no part of a value", async () => {
  const { logins } = await open([
    "alice:{PLAIN}pw:1:1:role_subtree=Sales:::role=admin",
    withFields("kind=temp::", "bob"),
  ]);
  expect([logins.attributesOf("alice"), logins.attributesOf("bob")]).toEqual([undefined, { kind: ["temp"] }]);
});

test("a login is not added with a slip for a limit", async () => {
  const { file } = await open([]);
  await expect(addLogin(file, "al", "pw", { role_subtre: ["Sales"] }, spell)).rejects.toThrow(
    'slip for "role_subtree"',
  );
});

test("the log says why each login was refused", async () => {
  const { accepts, logged } = await open([withFields("nologin"), withFields("allow_nets=192.0.2.1", "bob")]);
  await Promise.all([accepts("alice", "pw"), accepts("bob", "pw"), accepts("bob", "s3cret"), accepts("eve", "s3cret")]);
  const reasons = ["bars the user", "allow_nets", "passwd-file refused the password", "no source knows"];
  for (const reason of reasons) expect(logged.filter((line) => line.includes(reason))).toHaveLength(1);
  expect(logged.join()).not.toContain("s3cret");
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
  const dir = folderWith({ "oidc-secret": "s" });
  for (const { text } of blocks.filter(({ language }) => language === "toml"))
    parseConfig(text, join(dir, "mailrights.toml"));
  const { logins, accepts } = await open([blocks.find(({ language }) => language === "passwd").text]);
  expect(logins.faults()).toEqual([]);
  expect([await accepts("alice", "correct horse"), await accepts("audit", "pw", from("10.1.0.7"))]).toEqual([
    true,
    true,
  ]);
  expect(logins.attributesOf("bob")).toEqual({ role: ["auditor", "proxy"] });
});
