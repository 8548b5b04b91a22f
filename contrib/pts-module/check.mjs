// Runs the conformance checks on people.mjs: node check.mjs
import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { checkPtsModule } from "mailrights/mechanism";
import peopleModule from "./people.mjs";

const folder = mkdtempSync(join(tmpdir(), "people-"));
copyFileSync(new URL("people.json", import.meta.url), join(folder, "people.json"));

await checkPtsModule(peopleModule({ options: { file: "people.json" }, folder }), {
  users: { alice: ["staff", "finance"], bob: ["staff"], carol: [] },
  breakDirectory: () => rmSync(folder, { recursive: true }),
});
console.log("The module passes.");
