import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { silentLog } from "../../../src/runtime/log.js";
import { makeFolder, removeFolder } from "../../support/processes.js";
import { configOf, openModule } from "./open.js";

// Opening the module connects to nothing.
const LEAST = { ldap_uri: "ldap://ldap.example.org" };

test.each([
  [{ ldap_sasl: true }, /:2: ldap_sasl: SASL binds are not supported/],
  [{ ldap_mech: "GSSAPI" }, /ldap_mech: SASL binds/],
  [{ ldap_referrals: true }, /ldap_referrals: referrals are not followed/],
  [{ ldap_version: 2 }, /ldap_version: only version 3/],
  [{ ldap_tls_cacert_file: "ca.pem" }, /ldap_tls_cacert_file: .*Write ldap_ca_file/],
  [{ ldap_uri: [] }, /ldap_uri: name the directory/],
  [{ ldap_uri: "ldap.example.org" }, /ldap_uri: write "ldap:/],
  [{ ldap_uri: "ldap://me:secret@ldap.example.org" }, /^(?!.*secret).*ldap_uri: write/],
  [{ ldap_bind_dn: "cn=me" }, /ldap_password: ldap_bind_dn needs a password/],
  [{ ldap_password: "secret" }, /^(?!.*secret).*ldap_bind_dn: name the entry/],
  [{ ldap_base: "example.org" }, /ldap_base: "example.org" is not a DN/],
  [{ ldap_filter: "(&(uid=%u)" }, /ldap_filter: .* is not a filter/],
  [{ ldap_filter: "(uid=%s)" }, /ldap_filter: %s means nothing here. Use %u %U %d %R %1 to %9/],
  [{ ldap_filter: "(%u=x)" }, /ldap_filter: /],
  [{ ldap_filter: "(uid=*)" }, /ldap_filter: without %u or %U/],
  [{ ldap_filter: "(|(uid=%u)(mail=%u))" }, /ldap_user_attribute: name the attribute/],
  [{ ldap_group_filter: "(cn=staff)" }, /ldap_group_filter: write %u/],
  [{ ldap_member_method: "filter" }, /ldap_group_base: say where the groups are/],
  [{ ldap_member_method: "filter", ldap_group_base: "o=a", ldap_member_filter: "(cn=*)" }, /everyone is in the same/],
  [{ ldap_ca_file: "missing.pem" }, /ldap_ca_file: Cannot read .*missing.pem: there is no such file\.$/],
  [{ ldap_client_key: "key.pem" }, /ldap_client_key: set ldap_client_cert too/],
  [{ ldap_ciphers: "NO-SUCH-CIPHER" }, /ldap_ciphers: /],
  [{ ldap_attributes: { role: 1 } }, /ldap_attributes.role: write an LDAP attribute's name/],
])("%j is refused by name", async (options, message) => {
  await expect(openModule({ ...LEAST, ...options })).rejects.toMatchObject({
    code: "config",
    message: expect.stringMatching(message),
  });
});

test("a CA file without a certificate is refused", async () => {
  const dir = makeFolder({ "ca.pem": "not yet\n" });
  onTestFinished(() => removeFolder(dir));
  await expect(openModule({ ...LEAST, ldap_ca_file: join(dir, "ca.pem") })).rejects.toThrow("holds no certificate");
});

test("Cyrus's options are taken at harmless values", async () => {
  const harmless = { ldap_sasl: false, ldap_referrals: false, ldap_version: 3, ldap_size_limit: 1, ldap_restart: true };
  const { module } = await openModule({ ...LEAST, ...harmless, ldap_mech: "", ldap_domain_base_dn: "" });
  expect(module.managedIn).toBe("the LDAP directory");
});

test("a server that is reached over the network without TLS draws a warning", async () => {
  const warned = [];
  const ldap_uri = ["ldap://a.example.org", "ldaps://b.example.org", "ldap://127.0.0.1", "ldapi://%2Fsocket"];
  for (const ldap_start_tls of [false, true]) {
    await openModule({ ldap_uri, ldap_start_tls }, { ...silentLog, warn: ({ uri }) => warned.push(uri) });
  }
  expect(warned).toEqual(["ldap://a.example.org"]);
});

test("ldap_uri is a list, or Cyrus's one line", () => {
  const uris = ["ldap://a", "ldaps://b:1636/", "ldap://[::1]"];
  expect(configOf({ ldap_uri: uris }).ldap_uri).toEqual(uris);
  expect(configOf({ ldap_uri: " ldap://a  ldaps://b:1636/, ldap://[::1]" }).ldap_uri).toEqual(uris);
});
