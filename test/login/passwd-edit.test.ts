import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { addLogin, generatePassword, removeLogin, setPassword } from "../../src/login/passwd-edit.js";
import { packagePath } from "../../src/runtime/package.js";
import { run } from "../support/processes.js";
import { folderWith, spell } from "./site.js";

const fileWith = (text) => join(folderWith(text === undefined ? {} : { logins: text }), "logins");
const read = (file) => fs.readFileSync(file, "utf8").replace(/\{ARGON2ID\}[^:\s]+/g, "HASH");

test("a new file is private", async () => {
  const file = fileWith();
  await addLogin(file, "Alice", "pw", { role: ["auditor", "proxy"], site: ["a:b"] }, spell);
  expect(read(file)).toBe("alice:HASH::::::role=auditor,proxy site=a:b\n");
  expect(fs.statSync(file).mode & 0o777).toBe(0o600);
});

test("an edit keeps the rest of the file, its line endings, its access, and a link to it", async () => {
  const file = fileWith("# bob:x\r\n\r\nBob:{PLAIN}old:1:2::/home::role=x\r\ncarol:{OTP}x\r\ndave:{PLAIN}pw");
  if (process.getuid() === 0) fs.chownSync(file, 1234, 5678);
  fs.chmodSync(file, 0o640);
  const { uid, gid, mode } = fs.statSync(file);
  const link = `${file}.link`;
  fs.symlinkSync(file, link);
  await setPassword(link, "bob", "new", spell);
  await removeLogin(link, "DAVE", spell);
  await addLogin(link, "erin", "pw", {}, spell);
  expect(read(file)).toBe("# bob:x\r\n\r\nBob:HASH:1:2::/home::role=x\r\ncarol:{OTP}x\r\nerin:HASH\r\n");
  expect(fs.statSync(file)).toMatchObject({ uid, gid, mode });
});

test.for([
  ["exists", (file) => addLogin(file, "BOB", "pw", {}, spell)],
  ["nonexistent", (file) => setPassword(file, "carol", "pw", spell)],
  ["nonexistent", (file) => removeLogin(file, "carol", spell)],
  ...["anyone", "a:b", "a\nb", "#a", " a"].map((name) => ["invalid", (file) => addLogin(file, name, "pw", {}, spell)]),
  ...["", "a\0b", "x".repeat(1025)].map((password) => ["invalid", (file) => setPassword(file, "bob", password, spell)]),
  ...[{ a: ["x role=admin"] }, { a: ["x,y"] }, { a: ["x\neve:"] }, { "a b": ["x"] }, { user: ["bob"] }].map(
    (attributes) => ["invalid", (file) => addLogin(file, "carol", "pw", attributes, spell)],
  ),
])("a refused edit (%s, %#) changes nothing", async ([code, edit]) => {
  const file = fileWith("bob:{PLAIN}pw\n");
  await expect(edit(file)).rejects.toMatchObject({ code });
  expect(read(file)).toBe("bob:{PLAIN}pw\n");
  expect(fs.existsSync(`${file}.lock`)).toBe(false);
});

test("an edit waits for the lock", async () => {
  const file = fileWith("bob:x\ncarol:x\n");
  fs.writeFileSync(`${file}.lock`, "bob:x\ndave:x\n");
  const removal = removeLogin(file, "bob", spell);
  await sleep(100);
  fs.renameSync(`${file}.lock`, file);
  await removal;
  expect(read(file)).toBe("dave:x\n");
});

test("edits from several processes are all kept", async () => {
  const names = (worker) => Array.from({ length: 15 }, (_, i) => `u${worker}-${i}`);
  const file = fileWith(["kept", ...[0, 1, 2].flatMap(names)].map((name) => `${name}:x\n`).join(""));
  const script = `const [module, file, ...names] = process.argv.slice(1);
    import(module).then(async ({ removeLogin }) => { for (const name of names) await removeLogin(file, name, String); });`;
  const module = packagePath("dist/src/login/passwd-edit.js");
  await Promise.all([0, 1, 2].map((worker) => run(process.execPath, ["-e", script, module, file, ...names(worker)])));
  expect(read(file)).toBe("kept:x\n");
});

test("generated passwords differ, and need no quoting", () => {
  expect(generatePassword()).toMatch(/^[A-Za-z2-9]{20}$/);
  expect(generatePassword()).not.toBe(generatePassword());
});
