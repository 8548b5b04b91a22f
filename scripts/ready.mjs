// Installs and builds, so that `npm start` and `npm test` work as the first command in a fresh clone.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";

const installed = existsSync("node_modules/.package-lock.json") && existsSync("node_modules/typescript");
if (!installed) console.error("Installing dependencies. SQLite may have to be compiled, which takes a minute or two.");
// `npm ci` builds too, through the prepare script.
const { status } = spawnSync("npm", installed ? ["run", "--silent", "build"] : ["ci", "--include=dev"], {
  stdio: "inherit",
});
process.exit(status ?? 1);
