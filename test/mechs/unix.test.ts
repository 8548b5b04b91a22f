import { appendFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseGroupFile, parsePasswdFile } from "../../mechs/unix/files.js";
import { checkMechanism } from "../../src/mechanism.js";
import { until } from "../support/processes.js";
import { mechanismOf, outcome, testFolder, UNAVAILABLE } from "./sites.js";

const FILES = {
  passwd: "alice:x:2001:3001::/home/alice:/bin/sh\nbob:x:2002:3002::/home/bob:/bin/sh\n",
  group: "# People\nstaff:x:3001:bob\n\nstaff:x:3001: Carol ,\nDomain Users:x:3002:\n",
};
const USERS = { alice: ["staff"], bob: ["staff", "Domain Users"], carol: ["staff"], dave: [] };

async function open(options = {}, files = FILES) {
  const dir = testFolder(files);
  const unix = { group_file: "group", passwd_file: "passwd" };
  return { mechanism: await mechanismOf({ auth_mech: "unix", unix, ...options }, { dir }), group: join(dir, "group") };
}

test("conforms", async () => {
  const { mechanism, group } = await open();
  expect([await mechanism.hasAccount("bob"), await mechanism.hasAccount("carol")]).toEqual([true, false]);
  await checkMechanism(mechanism, { users: USERS, breakDirectory: () => rmSync(group) });
});

test("files saved on Windows give the same groups", async () => {
  const save = (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");
  const { mechanism } = await open({}, { passwd: save(FILES.passwd), group: save(FILES.group) });
  await checkMechanism(mechanism, { users: USERS });
});

test("without unix_group_enable nobody is in a group, though groups exist", async () => {
  const { mechanism } = await open({ unix_group_enable: false });
  await checkMechanism(mechanism, { users: { alice: [], bob: [] } });
  expect(await mechanism.group("staff")).toBe("staff");
});

test("without a passwd_file only the listed members count", async () => {
  const { mechanism } = await open({ unix: { group_file: "group" } });
  await checkMechanism(mechanism, { users: { alice: [], bob: ["staff"] } });
});

test("a site may start with an empty group file, but a failed export that leaves one is unavailable", async () => {
  const { mechanism: fresh } = await open({}, { ...FILES, group: "" });
  expect((await fresh.user("bob")).groups).toEqual([]);
  const { mechanism, group } = await open();
  writeFileSync(`${group}.new`, "");
  renameSync(`${group}.new`, group);
  mechanism.flush();
  await expect(async () => mechanism.user("bob")).rejects.toThrow("group is empty");
});

test("a change is picked up, and a broken file is unavailable until it is mended", async () => {
  const { mechanism, group } = await open();
  appendFileSync(group, "late:x:3003:dave\n");
  await until(async () => (await mechanism.user("dave")).groups.includes("late"));
  appendFileSync(group, "oops\n");
  mechanism.flush();
  const refusal = { ...UNAVAILABLE, message: expect.stringContaining("group:7: write the line as") };
  await expect(outcome(() => mechanism.user("dave"))).rejects.toMatchObject(refusal);
  writeFileSync(group, FILES.group);
  await until(async () => (await mechanism.user("dave")).groups.length === 0);
});

test.each([
  [parseGroupFile, "staff:x:3001", "write the line as name:password:gid"],
  [parseGroupFile, "staff:x:many:bob", "write the line as"],
  [parseGroupFile, "staff:x:1:bob # and carol", "write the line as"],
  [parseGroupFile, "staff:x:1:bob;carol", "write the line as"],
  [parseGroupFile, "staff:x:1:b\u200bob", "the line has an invisible character"],
  [parseGroupFile, "+:::", "this line refers to NIS"],
  [parsePasswdFile, "bob:$6$hash:1:2", "write the line as name:password:uid"],
])("a bad line is named (%#)", (parse, line, mend) => {
  expect(() => parse(`\n${line}\n`, "file")).toThrow(`file:2: ${mend}`);
});
