import { readdirSync, readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { escapeUnseen } from "../../src/runtime/log.js";
import { startMailrights } from "../support/mailrights.js";
import { until } from "../support/processes.js";

test("escaped JSON has the same value, and keeps letters as they are", () => {
  const text = "é😀\\\x7f\x9b\u202e\u2028\u{e0041}";
  const escaped = escapeUnseen(JSON.stringify(text));
  expect(escaped).toBe(String.raw`"é😀\\\u007f\u009b\u202e\u2028\udb40\udc41"`);
  expect(JSON.parse(escaped)).toBe(text);
});

test("a failed login's name is escaped in the log and in accounting", async () => {
  const server = await startMailrights({ options: { accounting: { log_dir: "records" } } });
  onTestFinished(() => server.stop());
  const client = await server.connect();
  await client.run(`AUTHENTICATE PLAIN ${Buffer.from("\0eve\x9b\u202e\0wrong").toString("base64")}`);
  const dir = `${server.dir}/records`;
  const records = () => readdirSync(dir).map((file) => readFileSync(`${dir}/${file}`, "utf8"));
  for (const read of [server.process.output, () => records().join("")]) {
    await until(() => read().includes('"eve'));
    expect(read()).toContain(String.raw`eve\u009b\u202e`);
    expect(read()).not.toMatch(/[\x9b\u202e]/);
  }
});
