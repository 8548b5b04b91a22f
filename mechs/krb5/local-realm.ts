import { readdirSync, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import type { Config } from "../../src/config/schema.js";
import { badConfig } from "../../src/runtime/errors.js";
import { readTextFile } from "../../src/runtime/text-file.js";

const DEEPEST_INCLUDE = 10;

/** `[krb5] local_realm`, or else krb5.conf's `default_realm`. `source` says which. */
export function localRealm(config: Pick<Config, "krb5" | "file">): { realm: string; source: string } {
  if (config.krb5.local_realm !== undefined) return { realm: config.krb5.local_realm, source: config.file };
  const paths = process.env.KRB5_CONFIG || "/etc/krb5.conf";
  for (const path of paths.split(delimiter)) {
    const found = statSync(path, { throwIfNoEntry: false }) && defaultRealmIn(path, 0);
    if (found) return found;
  }
  throw badConfig(
    `The local realm is unknown. Set local_realm under [krb5] in ${config.file}, or default_realm under [libdefaults] in ${paths}.`,
  );
}

/** The first setting counts, as in MIT Kerberos. */
function defaultRealmIn(path: string, depth: number): { realm: string; source: string } | undefined {
  if (depth > DEEPEST_INCLUDE) throw badConfig(`${path} includes itself.`);
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) {
    const names = readdirSync(path).filter((name) => /^([\w-]+|[^.].*\.conf)$/.test(name));
    for (const name of names.sort()) {
      const found = defaultRealmIn(join(path, name), depth + 1);
      if (found) return found;
    }
    return undefined;
  }
  let section = "";
  let braces = 0;
  for (const [index, untrimmed] of readTextFile(path).split("\n").entries()) {
    const line = untrimmed.trim();
    if (/^[#;]/.test(line)) continue;
    const included = /^include(?:dir)?\s+([^=].*)/.exec(line)?.[1];
    const found = included && defaultRealmIn(included, depth + 1);
    if (found) return found;
    section = /^\[(.*?)\]/.exec(line)?.[1] ?? section;
    if (/^\{$|=\s*\{$/.test(line)) braces++;
    if (line.startsWith("}")) braces--;
    const value = /^default_realm\*?\s*=\s*(.*)/.exec(line)?.[1];
    if (value === undefined || section !== "libdefaults" || braces > 0) continue;
    const realm = /^"(.*)"$/.exec(value)?.[1] ?? value;
    const source = `${path}:${index + 1}`;
    if (/^[^\s@/\\"'“”]+$/.test(realm)) return { realm, source };
    throw badConfig(`${source}: default_realm must be a realm alone, such as EXAMPLE.COM.`);
  }
  return undefined;
}
