// 389 Directory Server on loopback, with memberOf and referential integrity, as FreeIPA and Kolab run it.
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { editorOf } from "./ldap-editor.js";
import { freePort, makeFolder, removeFolder, run } from "./processes.js";

/** For `describeWith`, with `{ root: true }`. */
export const DS389 = { "389-ds-base": "/usr/sbin/ns-slapd", "ldap-utils": "/usr/bin/ldapsearch" };

export const SUFFIX = "dc=ipa,dc=test";
export const READER = `uid=mailrights,${SUFFIX}`;
const SCRIPT = fileURLToPath(new URL("peers/ds389-up", import.meta.url));

export const container = (cn, parent) => ({ dn: `cn=${cn},${parent}`, objectClass: "nsContainer", cn });

export function dsPerson(uid, parent, more = {}) {
  const objectClass = ["inetOrgPerson", "nsMemberOf", "extensibleObject"];
  return { dn: `uid=${uid},${parent}`, objectClass, uid, cn: uid, sn: uid, userPassword: "pw", ...more };
}

export function dsGroup(cn, parent, member = []) {
  return { dn: `cn=${cn},${parent}`, objectClass: ["groupOfNames", "nsMemberOf", "ipaUserGroup"], cn, member };
}

export async function startDs389() {
  const dir = makeFolder();
  const [port, tlsPort] = [await freePort(), await freePort()];
  const stop = async () => {
    await run(SCRIPT, [dir, "stop"]);
    removeFolder(dir);
  };
  const { status, stderr } = await run(SCRIPT, [dir, port, tlsPort]);
  if (status !== 0) {
    await stop();
    throw new Error(`389 DS did not start: ${stderr}`);
  }
  const editor = editorOf({ url: `ldap://127.0.0.1:${port}` }, "cn=Directory Manager", "Manager-pass-1");
  // FreeIPA's class, under the enterprise number for examples (RFC 5612).
  await editor.change("cn=schema", "add", "objectClasses", "( 1.3.6.1.4.1.32473.8 NAME 'ipaUserGroup' AUXILIARY )");
  await editor.add(dsPerson("mailrights", SUFFIX));
  const aci = `(targetattr != "userPassword")(version 3.0; acl "read"; allow (read, search, compare) userdn = "ldap:///${READER}";)`;
  await editor.change(SUFFIX, "add", "aci", aci);
  return {
    ...editor,
    stop,
    options: {
      ldap_uri: [`ldaps://localhost:${tlsPort}`],
      ldap_ca_file: join(dir, "ca.pem"),
      ldap_bind_dn: READER,
      ldap_password: "pw",
      ldap_timeout: "20s",
      ldap_time_limit: "20s",
    },
  };
}
