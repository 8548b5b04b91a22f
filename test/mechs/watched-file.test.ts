import { appendFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { silentLog } from "../../src/runtime/log.js";
import { WatchedFile } from "../../src/runtime/watched-file.js";
import { testFolder } from "./sites.js";

beforeEach(() => vi.useFakeTimers({ toFake: ["Date", "performance"] }));
afterEach(() => vi.useRealTimers());

function watch() {
  const path = join(testFolder({ list: "a b" }), "list");
  const file = new WatchedFile(path, (text) => text.split(" "), silentLog);
  /** Lets time pass, with the file's last change just made or long ago. */
  const later = async (ms, { writing = false } = {}) => {
    vi.advanceTimersByTime(ms);
    vi.setSystemTime(vi.getRealSystemTime() + (writing ? 0 : 60_000));
  };
  return { path, file, later };
}

test("the disk is looked at only now and then, and the same content is the same object", async () => {
  const { path, file, later } = watch();
  await later(0);
  const first = file.current();
  writeFileSync(path, "a b");
  await later(250);
  expect(file.current()).toBe(first);
  writeFileSync(path, "a c");
  await later(100);
  expect(file.current()).toBe(first);
  expect(file.reload()).toEqual(["a", "c"]);
});

test("a half-written file is never the answer", async () => {
  const { path, file, later } = watch();
  writeFileSync(path, "a");
  await later(250, { writing: true });
  expect(file.current()).toEqual(["a", "b"]);
  const whole = file.settled();
  appendFileSync(path, " b c");
  await later(250);
  expect(await whole).toEqual(["a", "b", "c"]);
});

test("a file that never stops changing becomes unavailable", async () => {
  const { path, file, later } = watch();
  const rewriteForLong = async () => {
    for (let i = 0; i < 20; i++) {
      appendFileSync(path, " x");
      await later(250, { writing: true });
      file.current();
    }
  };
  await expect(rewriteForLong()).rejects.toThrow("is still being written");
});

test.each([
  ["was emptied", (path) => writeFileSync(path, "")],
  ["no such file", (path) => rmSync(path)],
])("a file is unavailable until it is back: %s", async (reason, spoil) => {
  const { path, file, later } = watch();
  spoil(path);
  await later(250);
  expect(() => file.current()).toThrow(expect.objectContaining({ code: "unavailable" }));
  expect(() => file.reload()).toThrow(reason);
  writeFileSync(path, "c");
  await later(250);
  expect(file.current()).toEqual(["c"]);
});

test("an empty file that is renamed into place is meant", () => {
  const { path, file } = watch();
  writeFileSync(`${path}.new`, "");
  renameSync(`${path}.new`, path);
  expect(file.reload()).toEqual([""]);
});
