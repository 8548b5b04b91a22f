// A real MIT KDC on loopback, with its database, config and tickets in a temporary folder.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { accepts, freePort, launch, lines, makeFolder, removeFolder, run } from "./processes.js";

export const KDC_PACKAGES = {
  "krb5-kdc": "/usr/sbin/krb5kdc",
  "krb5-admin-server": "/usr/sbin/kadmin.local",
  "krb5-user": "/usr/bin/kinit",
};

const REALM = "EXAMPLE.COM";
/** A second realm, whose users can get tickets for the first's services. */
const FOREIGN_REALM = "OTHER.ORG";

/**
 * `keytab` holds imap/localhost and HTTP/localhost. Give the server `env`, and a client what `kinit(principal)`
 * resolves to. Clients must connect to `localhost`.
 */
export async function startKdc() {
  const dir = makeFolder();
  const port = await freePort();
  const realms = [REALM, FOREIGN_REALM];
  const inRealms = (settings) => ["[realms]", ...realms.flatMap((realm) => [`${realm} = {`, ...settings(realm), "}"])];
  const env = { KRB5_CONFIG: join(dir, "krb5.conf"), KRB5_KDC_PROFILE: join(dir, "kdc.conf"), KRB5RCACHEDIR: dir };
  const noDns = ["dns_lookup_kdc", "dns_lookup_realm", "dns_canonicalize_hostname", "rdns"].map(
    (key) => `${key} = false`,
  );
  writeFileSync(
    env.KRB5_CONFIG,
    lines([
      ...["[libdefaults]", `default_realm = ${REALM}`, "udp_preference_limit = 1", 'qualify_shortname = ""', ...noDns],
      ...["[domain_realm]", `localhost = ${REALM}`],
      ...inRealms(() => [`kdc = 127.0.0.1:${port}`]),
    ]),
  );
  writeFileSync(
    env.KRB5_KDC_PROFILE,
    lines([
      ...["[kdcdefaults]", `kdc_listen = 127.0.0.1:${port}`, `kdc_tcp_listen = 127.0.0.1:${port}`],
      ...["[logging]", "default = STDERR"],
      ...inRealms((realm) => [`database_name = ${dir}/${realm}.db`, `key_stash_file = ${dir}/${realm}.stash`]),
    ]),
  );
  const must = async (command, args, options = {}) => {
    const { status, stderr } = await run(command, args, { env, ...options });
    if (status !== 0) throw new Error(`${command} ${args.join(" ")}: ${stderr}`);
  };
  const kadmin = (realm, ...args) => must("/usr/sbin/kadmin.local", ["-r", realm, ...args]);
  for (const realm of realms) {
    await must("/usr/sbin/kdb5_util", ["-r", realm, "-P", "master", "create", "-s"]);
    await kadmin(realm, "addprinc", "-pw", "trust", `krbtgt/${REALM}@${FOREIGN_REALM}`);
  }
  const known = new Set();
  const add = async (principal, realm, ...key) => {
    if (!known.has(principal)) await kadmin(realm, "addprinc", ...key, principal);
    known.add(principal);
  };
  /** Gives the services new keys, and adds them to the named keytab. */
  const makeKeytab = async (name, ...services) => {
    for (const service of services) await add(service, REALM, "-randkey");
    await kadmin(REALM, "ktadd", "-k", join(dir, name), ...services);
    return join(dir, name);
  };
  const keytab = await makeKeytab("service.keytab", "imap/localhost", "HTTP/localhost");
  const args = ["-n", ...realms.flatMap((realm) => ["-r", realm])];
  const server = await launch("/usr/sbin/krb5kdc", args, { dir, env, ready: () => accepts(port) });
  let caches = 0;
  return {
    dir,
    env,
    keytab,
    makeKeytab,
    /** Makes the principal if it is new, and resolves to an environment that holds its ticket. */
    async kinit(principal) {
      await add(principal, principal.endsWith(`@${FOREIGN_REALM}`) ? FOREIGN_REALM : REALM, "-pw", "pw");
      const withTicket = { ...env, KRB5CCNAME: `FILE:${join(dir, `tickets-${++caches}`)}` };
      await must("/usr/bin/kinit", [principal], { env: withTicket, input: "pw\n" });
      return withTicket;
    },
    async stop() {
      await server.kill();
      removeFolder(dir);
    },
  };
}
