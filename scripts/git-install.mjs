// To build a git URL, npm runs `npm install` in a clone. Under --global that inherits the flag: so it installs no build
// tools, and puts a link to the clone, which is about to be deleted, where the package is about to be unpacked. This
// mends both. package.json bundles a dependency, since npm then unpacks this package before, and not beside, the others.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { join } from "node:path";

const { npm_config_global, npm_config_global_prefix: prefix, _PACOTE_NO_PREPARE_: isGitInstall } = process.env;

if (npm_config_global === "true" && isGitInstall) {
  const place = join(prefix, process.platform === "win32" ? "" : "lib", "node_modules", "mailrights");
  if (existsSync(place) && realpathSync(place) === realpathSync(".")) {
    unlinkSync(place);
    mkdirSync(place);
  }
  const install = ["ci", "--global=false", "--prefix=.", "--include=dev", "--ignore-scripts"];
  execFileSync(process.execPath, [process.env.npm_execpath, ...install], { stdio: "inherit" });
}
