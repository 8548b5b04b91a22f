import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ldapModule } from "../../mechs/pts/ldap/module.js";
import { loadConfig, parseConfig } from "../../src/config/load.js";
import { cyrusOptions } from "../../src/config/tables/cyrus.js";
import { silentLog } from "../../src/runtime/log.js";
import { describeWith } from "../support/needs.js";
import { makeFolder, removeFolder } from "../support/processes.js";

function load(conf, toml = "", files = {}) {
  const dir = makeFolder({ "imapd.conf": conf, "mailrights.toml": `imapd_conf = "imapd.conf"\n${toml}`, ...files });
  onTestFinished(() => removeFolder(dir));
  return loadConfig(join(dir, "mailrights.toml"));
}

const LDAP = "auth_mech: pts\npts_module: ldap\n";

test.for([
  ["ldap_filter: (uid=%x)", /imapd.conf:4: ldap_filter: %x means nothing here. Use %u/],
  ["ldap_group_base: ou=%U,o=a", /imapd.conf:4: ldap_group_base: %U means nothing here. Use %d/],
  ["ldap_password: secret", /mailrights.toml: ldap_bind_dn: name the entry/],
])("%s is refused with its place, and what to write", async ([line, message]) => {
  await expect(ldapModule(load(`${LDAP}ldap_uri: ldap://localhost\n${line}\n`), silentLog)).rejects.toThrow(message);
});

test("reads continuation lines, includes and lists, and passes over other options", () => {
  const conf =
    "# a comment \\\nproxyservers: hidden\nAdmins: cyrus \\\n  root\n@include: more/names.conf\n" +
    "partition-default: /var/spool\nsasl_mech_list: PLAIN\nsieve_admins: eve\nlog_level: loud\ndata_dir: /x\n";
  const config = load(conf, "", {
    "more/names.conf": "@include: last.conf",
    "more/last.conf": "userprefix: Die Anderen ",
  });
  expect(config).toMatchObject({ admins: ["cyrus", "root"], proxyservers: [], userprefix: "Die Anderen" });
  expect(config).toMatchObject({ auth_mech: "unix", log_level: "info" });
  expect(config.data_dir).not.toBe("/x");
});

test.each([
  ...["yes", "1", "on", "t", "true", "Yes", "y # why"].map((value) => [value, true]),
  ...["no", "0", "off", "f", "FALSE"].map((value) => [value, false]),
])("%s is %s, for every switch", (value, meaning) => {
  const switches = Object.keys(cyrusOptions).filter((key) => cyrusOptions[key].safeParse(true).success);
  expect(switches).toContain("virtdomains");
  const config = load(switches.map((key) => `${key}: ${value}\n`).join(""));
  expect(switches.filter((key) => config[key] !== meaning)).toEqual([]);
});

test("the config's keys win, then the imap service's, then the plain ones", () => {
  const conf =
    "imap_admins: a\nadmins: b\nlmtp_postuser: x\naltnamespace: maybe\nauth_mech: krb5\ndefaultacl: anyone none none\n";
  expect(load(conf, 'altnamespace = false\nauth_mech = "mboxgroups"')).toMatchObject({
    admins: ["a"],
    postuser: "",
    altnamespace: false,
    auth_mech: "mboxgroups",
    defaultacl: "",
  });
});

test("reads the options of the mechanism in use, under old names too", () => {
  const ldap =
    "ldap_servers: ldap://a ldap://b\nldap_sasl: no\nldap_mech: PLAIN\nldap_password: p#w: x\nldap_size_limit: 1\n" +
    "ldap_timeout: 7\nptscache_timeout: 1h30\nldap_tls_check_peer: no\nldap_version: 3\n";
  expect(load(LDAP + ldap)).toMatchObject({
    ldap_uri: ["ldap://a", "ldap://b"],
    ldap_password: "p#w: x",
    ldap_timeout: 7000,
    ptscache_timeout: 3_630_000,
    ldap_verify_peer: false,
  });
  expect(load(`${ldap}ldap_referrals: yes`).ldap_uri).toEqual([]);
  expect(load("auth_mech: pts\nafspts_localrealms: A.ORG B.ORG").afspts_localrealms).toEqual(["A.ORG", "B.ORG"]);
});

test("a file saved on Windows reads the same", () => {
  expect(load(Buffer.from("\uFEFFadmins: a \\\r\n b\r\n", "utf16le")).admins).toEqual(["a", "b"]);
});

test.each([
  ["\n\naltnamespace: maybe", /imapd\.conf:3: altnamespace: write yes or no/],
  ["admins: a \\\n b\nauth_mech: nis", /imapd\.conf:3: auth_mech: write one of/],
  ["admins = secret", /imapd\.conf:1: write "option: value"(?!.*secret)/],
  ["admins: cyrus # the boss", /imapd\.conf:1: admins: .* comment/],
  ["admins: a\nadmins: b", /imapd\.conf:2: admins is also set at .*:1/],
  ["admins:", /imapd\.conf:1: admins: give it a value/],
  ["\n@include: imapd.conf", /imapd\.conf:2: .* included twice/],
  ["@include: missing", /imapd\.conf:1: Cannot read .*missing/],
  [`${LDAP}ldap_timeout: 5ms`, /imapd\.conf:3: ldap_timeout: write a duration/],
  [`${LDAP}ldap_mech: GSSAPI`, /imapd\.conf:3: ldap_mech: SASL binds are not supported/],
])("refuses %j", (conf, message) => {
  expect(() => load(conf)).toThrow(message);
});

describeWith("Debian's imapd.conf", { "cyrus-common": "/etc/imapd.conf" }, () => {
  test("loads", () => {
    expect(parseConfig('imapd_conf = "/etc/imapd.conf"', "/mailrights.toml").auth_mech).toBe("unix");
  });
});
