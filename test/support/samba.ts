// Samba as the domain controller of CORP.TEST, in a network namespace of its own. Every password is PASSWORD.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { makeAuthority } from "./certificates.js";
import { editorOf } from "./ldap-editor.js";
import { freePort, makeFolder, removeFolder, run } from "./processes.js";

/** For `describeWith`, with `{ root: true }`. */
export const SAMBA = {
  samba: "/usr/sbin/samba",
  "samba-ad-provision": "/usr/share/samba/setup/ad-schema",
  "samba-dsdb-modules": "/usr/share/doc/samba-dsdb-modules",
  "samba-vfs-modules": "/usr/share/doc/samba-vfs-modules",
  winbind: "/usr/sbin/winbindd",
  "ldap-utils": "/usr/bin/ldapsearch",
  iproute2: "/bin/ip",
  "krb5-user": "/usr/bin/kinit",
  curl: "/usr/bin/curl",
};

export const DOMAIN = "DC=corp,DC=test";
const USERS = `CN=Users,${DOMAIN}`;
export const PASSWORD = "User-pass-1";
const SCRIPT = fileURLToPath(new URL("peers/samba-up", import.meta.url));

export const dnOf = (cn, parent = USERS) => `CN=${cn},${parent}`;

export function account(name, more = {}) {
  const unicodePwd = Buffer.from(`"${PASSWORD}"`, "utf16le");
  return { dn: dnOf(name), objectClass: "user", sAMAccountName: name, unicodePwd, userAccountControl: "512", ...more };
}

export function adGroup(name, member = [], more = {}) {
  return { dn: dnOf(name), objectClass: "group", sAMAccountName: name, member, ...more };
}

export async function startSamba() {
  const dir = makeFolder();
  const ca = makeAuthority(dir);
  const { certFile, keyFile } = ca.issue("samba");
  const [port, tlsPort] = [await freePort(), await freePort()];
  const stop = async () => {
    await run(SCRIPT, [dir, "down"]);
    removeFolder(dir);
  };
  const { status, stderr } = await run(SCRIPT, [dir, port, tlsPort, certFile, keyFile]);
  if (status !== 0) {
    await stop();
    throw new Error(`Samba did not start: ${stderr}`);
  }
  const tlsUri = `ldaps://127.0.0.1:${tlsPort}`;
  const tlsOptions = { ca: readFileSync(ca.certFile) };
  const editor = editorOf({ url: tlsUri, tlsOptions }, "Administrator@corp.test", "Admin-pass-1");
  const servicePrincipalName = "HTTP/mail.corp.test";
  await editor.add(account("mailrights", { servicePrincipalName, "msDS-SupportedEncryptionTypes": "24" }));
  const inside = (args, options) => run(join(dir, "inside"), args, options);
  const keytab = join(dir, "keytab");
  const smbConf = join(dir, "dc/etc/smb.conf");
  await inside(["samba-tool", "domain", "exportkeytab", keytab, `--principal=${servicePrincipalName}`, "-s", smbConf]);
  return {
    ...editor,
    dir,
    keytab,
    inside,
    stop,
    uri: `ldap://127.0.0.1:${port}`,
    options: {
      ldap_uri: [tlsUri],
      ldap_ca_file: ca.certFile,
      ldap_bind_dn: dnOf("mailrights"),
      ldap_password: PASSWORD,
      ldap_base: DOMAIN,
      ldap_group_base: DOMAIN,
      ldap_timeout: "20s",
      ldap_time_limit: "20s",
    },
  };
}
