// Debian's slapd, on loopback. An entry is { dn, attribute: value or values }. Every password is "pw".
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { makeAuthority } from "./certificates.js";
import { editorOf } from "./ldap-editor.js";
import { accepts, freePort, launch, makeFolder, removeFolder, until } from "./processes.js";

export const SLAPD = { slapd: "/usr/sbin/slapd" };

export const ROOT = "dc=example,dc=org";
export const PEOPLE = `ou=people,${ROOT}`;
export const GROUPS = `ou=groups,${ROOT}`;
export const READER = `cn=mailrights,${ROOT}`;
const MANAGER = "cn=manager,dc=org";

export const userDn = (uid) => `uid=${uid},${PEOPLE}`;
export const groupDn = (cn) => `cn=${cn},${GROUPS}`;

export const unit = (ou, parent = ROOT) => ({ dn: `ou=${ou},${parent}`, objectClass: "organizationalUnit", ou });
export const domain = (dc, parent = "dc=org") => ({ dn: `dc=${dc},${parent}`, objectClass: "domain", dc });

export function person(uid, more = {}) {
  const objectClass = ["inetOrgPerson", "extensibleObject"];
  return { dn: userDn(uid), objectClass, uid, cn: uid, sn: uid, userPassword: "pw", ...more };
}

/** groupOfNames has to have a member, so one that does not exist stands in. */
export function group(cn, members, more = {}) {
  return {
    dn: groupDn(cn),
    objectClass: ["groupOfNames", "extensibleObject"],
    cn,
    member: ["cn=nobody", ...members],
    ...more,
  };
}

/** Gives each member the memberOf that slapd's overlay would, which slapadd does not run. */
export function withMemberOf(entries) {
  const groupsOf = (dn) => entries.filter(({ member = [] }) => member.includes(dn)).map((entry) => entry.dn);
  return entries.map((entry) => ({ memberOf: groupsOf(entry.dn), ...entry }));
}

// What Active Directory, Kolab and iRedMail have and OpenLDAP lacks, under the enterprise number for examples (RFC 5612).
const SCHEMA = `
objectidentifier Example 1.3.6.1.4.1.32473
attributetype ( Example:1 NAME 'sAMAccountName' EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )
attributetype ( Example:2 NAME 'objectSid' EQUALITY octetStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
attributetype ( Example:3 NAME 'primaryGroupID' EQUALITY integerMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 )
attributetype ( Example:4 NAME 'inetDomainBaseDN' SYNTAX 1.3.6.1.4.1.1466.115.121.1.12 )
attributetype ( Example:5 NAME 'objectCategory' EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )
attributetype ( Example:10 NAME 'memberOfGroup' EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )
attributetype ( Example:11 NAME 'accountStatus' EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )
objectclass ( Example:6 NAME 'user' AUXILIARY )
objectclass ( Example:7 NAME 'group' AUXILIARY )
objectclass ( Example:8 NAME 'ipaUserGroup' AUXILIARY )
objectclass ( Example:9 NAME 'container' STRUCTURAL MUST cn )
`;

function ldif(entries) {
  const line = (name, value) => `${name}:: ${Buffer.from(value).toString("base64")}\n`;
  const record = ({ dn, ...rest }) =>
    Object.entries({ dn, ...rest }).flatMap(([name, values]) => [values].flat().map((value) => line(name, value)));
  return entries.map((entry) => record(entry).join("")).join("\n");
}

/**
 * `settings` are further lines of slapd.conf. As at many sites, an anonymous client sees the people and none of their
 * groups, with no error, and a bind with a DN and no password succeeds. `options` is a config that reads the directory.
 */
export async function startSlapd(entries, { settings = "", altNames } = {}) {
  const dir = makeFolder();
  const ca = makeAuthority(dir);
  const { certFile, keyFile } = ca.issue("slapd", { altNames });
  const conf = join(dir, "slapd.conf");
  mkdirSync(join(dir, "db"));
  writeFileSync(
    conf,
    `${["core", "cosine", "inetorgperson", "nis", "dyngroup"].map((name) => `include /etc/ldap/schema/${name}.schema`).join("\n")}
${SCHEMA}
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload memberof
moduleload ppolicy
allow bind_anon_dn
TLSCACertificateFile ${ca.certFile}
TLSCertificateFile ${certFile}
TLSCertificateKeyFile ${keyFile}
${settings}
database mdb
suffix dc=org
rootdn ${MANAGER}
rootpw pw
directory ${dir}/db
maxsize 1000000000
dbnosync
index objectClass,member,uniqueMember,memberUid,gidNumber,uid,cn,entryUUID eq
access to attrs=userPassword by * auth
access to attrs=memberOf by dn.exact="${READER}" read
access to dn.children="${GROUPS}" by dn.exact="${READER}" read
access to * by * read
overlay memberof
`,
  );
  const top = { dn: "dc=org", objectClass: "domain", dc: "org" };
  const tree = [top, domain("example"), unit("people"), unit("groups"), person("mailrights", { dn: READER })];
  execFileSync("/usr/sbin/slapadd", ["-q", "-f", conf], { input: ldif([...tree, ...entries]) });

  const [port, tlsPort] = [await freePort(), await freePort()];
  const uri = `ldap://127.0.0.1:${port}`;
  const tlsUri = `ldaps://127.0.0.1:${tlsPort}`;
  const socketUri = `ldapi://${encodeURIComponent(join(dir, "socket"))}`;
  const args = ["-f", conf, "-h", `${uri} ${tlsUri} ${socketUri}`, "-d", "stats"];
  const ready = (output) => output().includes("slapd starting") && accepts(port);
  let server = await launch(SLAPD.slapd, args, { dir, ready });
  return {
    ...{ dir, ca, uri, tlsUri, socketUri },
    options: {
      ldap_uri: [uri],
      ldap_bind_dn: READER,
      ldap_password: "pw",
      ldap_ca_file: ca.certFile,
      ldap_base: PEOPLE,
      ldap_group_base: GROUPS,
      ldap_timeout: "20s",
      ldap_time_limit: "20s",
    },
    /** Every connection and request since the last start. */
    log: () => server.output(),
    ...editorOf({ url: uri }, MANAGER, "pw"),
    /** Resolves once every thread has stopped: until then, one may still answer. */
    async freeze() {
      server.child.kill("SIGSTOP");
      const tasks = `/proc/${server.pid}/task`;
      await until(() =>
        readdirSync(tasks).every((id) => readFileSync(join(tasks, id, "stat"), "utf8").includes(") T ")),
      );
    },
    thaw: () => server.child.kill("SIGCONT"),
    halt: (signal) => server.kill(signal),
    async start() {
      server = await launch(SLAPD.slapd, args, { dir, ready });
    },
    async stop() {
      await server.kill("SIGKILL");
      removeFolder(dir);
    },
  };
}
