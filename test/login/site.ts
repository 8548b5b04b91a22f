import { utimesSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "smol-toml";
import { onTestFinished } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import { openLogins } from "../../src/login/open.js";
import { lines, makeFolder, removeFolder } from "../support/processes.js";

export const spell = (name) => (/^(|anyone|group:.*)$/i.test(name) ? undefined : name.toLowerCase());

let hosts = 0;

/** By default a new address each time, so that one check does not slow the next. */
export const from = (address = `10.9.${++hosts >> 8}.${hosts & 255}`) => ({ address, protocol: "imap" });

export function folderWith(files) {
  const dir = makeFolder(files);
  onTestFinished(() => removeFolder(dir));
  return dir;
}

/** Opens the logins of a site whose password file has these lines (or bytes), until the test ends. */
export async function open(entries, { login, plugin, ...options } = {}) {
  const dir = folderWith({ logins: Array.isArray(entries) ? lines(entries) : entries });
  const file = join(dir, "logins");
  utimesSync(file, 1, 1);
  const logged = [];
  const write = (details, message) => logged.push(`${message} ${JSON.stringify(details)}`);
  const log = { debug: write, info: write, warn: write, error: write };
  const text = stringify({ ...options, login: { passwd_file: "logins", ...login } });
  const logins = await openLogins(parseConfig(text, join(dir, "mailrights.toml")), { spell, plugin, log });
  onTestFinished(() => logins.close());
  const accepts = async (user, password, peer = from()) => (await logins.password(user, password, peer)) !== undefined;
  return { logins, file, logged, accepts };
}
