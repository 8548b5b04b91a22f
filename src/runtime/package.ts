import { createRequire } from "node:module";
import { dirname, join } from "node:path";

const require = createRequire(import.meta.url);
const manifest = require.resolve("mailrights/package.json");

export const VERSION: string = require(manifest).version;

/** A file that ships in the package, such as `acls/default.toml`. */
export function packagePath(relative: string): string {
  return join(dirname(manifest), relative);
}
