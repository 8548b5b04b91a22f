// Runs the built package from a description of a site:
// { options: { key: value }, users: [name], logins: [line], unixUsers: [line], unixGroups: [line], files, env }.
// `options` is the config, tables included. Every user's password is "pw", and `admin` is an admin.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { stringify } from "smol-toml";
import { ImapClient, PASSWORD } from "./imap-client.js";
import { freePort, launch, lines, makeFolder, removeFolder, run } from "./processes.js";

export const BIN = fileURLToPath(new URL("../../dist/src/cli/main.js", import.meta.url));

export const KRB5_CONF = "[libdefaults]\ndefault_realm = EXAMPLE.COM\ndns_lookup_kdc = false\n";

/** Writes the site's folder. `cli(...args)` runs a command on it. */
export function makeSite({ options = {}, users = [], logins = [], unixUsers = [], unixGroups = [], files, env } = {}) {
  const dir = makeFolder({
    logins: lines([...[...new Set(["admin", ...users])].map((user) => `${user}:{PLAIN}${PASSWORD}`), ...logins]),
    passwd: lines(unixUsers),
    group: lines(unixGroups),
    "krb5.conf": KRB5_CONF,
    ...files,
  });
  const config = join(dir, "mailrights.toml");
  const defaults = { admins: ["admin"], allowanonymouslogin: true, login: { passwd_file: "logins" } };
  const unix = options.auth_mech === "unix" ? { unix: { group_file: "group", passwd_file: "passwd" } } : {};
  writeFileSync(config, stringify({ ...defaults, ...unix, ...options }));
  const environment = { KRB5_CONFIG: join(dir, "krb5.conf"), MAILRIGHTS_CONFIG: config, ...env };
  return {
    dir,
    config,
    env: environment,
    cli: (...args) => run(process.execPath, [BIN, ...args], { env: environment, cwd: dir }),
    remove: () => removeFolder(dir),
  };
}

/** Runs `mailrights serve` on a folder from `makeSite`. */
export function serve({ dir, env }) {
  const ready = (output) => output().includes('"msg":"ready"');
  return launch(process.execPath, [BIN, "serve"], { dir, env, ready });
}

/** A new site with an IMAP listener, being served. `login(user)` opens a connection that `stop()` closes. */
export async function startMailrights(description = {}) {
  const port = await freePort();
  const imap = { listen: `127.0.0.1:${port}`, ...description.options?.imap };
  const site = makeSite({ ...description, options: { ...description.options, imap } });
  const clients = [];
  const kept = (client) => clients[clients.push(client) - 1];
  const started = {
    ...site,
    port,
    process: await serve(site),
    connect: async (options) => kept(await ImapClient.open(port, options)),
    login: async (user, options) => kept(await ImapClient.login(port, user, options)),
    async restart(signal) {
      await started.process.kill(signal);
      started.process = await serve(site);
    },
    async stop() {
      for (const client of clients) client.close();
      await started.process.kill();
      site.remove();
    },
  };
  return started;
}
