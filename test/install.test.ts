import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { makeFolder, removeFolder, run } from "./support/processes.js";

test("a global install of a git URL stops, and says how to install", async () => {
  const dir = makeFolder({ "scripts/build.mjs": readFileSync("scripts/build.mjs") });
  onTestFinished(() => removeFolder(dir));
  const result = await run(process.execPath, [`${dir}/scripts/build.mjs`], { env: { npm_config_global: "true" } });
  expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining("npm pack --silent URL") });
});
