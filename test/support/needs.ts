import { existsSync } from "node:fs";
import { describe, test } from "vitest";

/**
 * A suite that needs real servers. `packages` maps each Debian package to a file that it installs.
 * Without one, the suite is skipped and says why; under CI it fails.
 */
export function describeWith(title, packages, suite, { root = false } = {}) {
  const missing = Object.keys(packages).filter((name) => !existsSync(packages[name]));
  if (root && process.getuid?.() !== 0) missing.push("root");
  if (missing.length === 0) return describe(title, suite);
  const reason = `${title}: needs ${missing.join(", ")}`;
  if (!process.env.CI) {
    console.warn(`skipped ${reason}`);
    return test.skip(reason);
  }
  test(reason, () => {
    throw new Error(reason);
  });
}
