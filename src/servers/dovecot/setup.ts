// What Dovecot has to be told, for each version and each way in. docs/dovecot.md shows the same lines.
import { type TargetOptions, usesApi } from "../../config/tables/sync.js";
import type { Snippet } from "../contract.js";
import { parseImapUrl } from "../imap/index.js";
import { ACCOUNT } from "./doveadm-call.js";

export const SEE_SETUP = '"mailrights sync NAME --setup" has the lines that it needs.';

export type Version = "2.3" | "2.4";

/** Takes what `doveconf -n` prints. */
export function versionIn(settings: string): Version {
  return /^dovecot_config_version\b|^# 2\.[4-9]/m.test(settings) ? "2.4" : "2.3";
}

/**
 * The settings of the sync's own sessions. 2.4.3 has no global ACL file, so on 2.4 they hold its rights. Without
 * defaults from the INBOX, it would not be shown a folder that nobody shares, nor be let create one at the top.
 */
function session(version: Version, account: string): [string, string][] {
  if (version === "2.3") return [["plugin/acl_user", account]];
  return [
    ["acl_user", account],
    ["acl_defaults_from_inbox", "yes"],
    ["acl+", ACCOUNT],
    [`acl/${ACCOUNT}/acl_id`, `user=${account}`],
    [`acl/${ACCOUNT}/acl_rights`, "lrkxa"],
  ];
}

export function sessionOptions(version: Version, account: string): string[] {
  return session(version, account).flatMap(([key, value]) => ["-o", `${key}=${value}`]);
}

const block = (head: string, ...lines: string[]): string[] => [`${head} {`, ...lines.map((line) => `  ${line}`), "}"];

export function dovecotSetup(options: TargetOptions, version: Version): Snippet[] {
  const isOld = version === "2.3";
  const isImap = !options.doveadm && !usesApi(options);
  const account = isImap ? parseImapUrl(options.url ?? "").user : ACCOUNT;
  const lines = isOld
    ? block(
        "plugin",
        "acl = vfile:/etc/dovecot/mailrights-acl:cache_secs=0",
        "acl_defaults_from_inbox = no",
        ...(isImap ? ["acl_anyone = allow"] : []),
      )
    : ["acl_cache_ttl = 0", "acl_defaults_from_inbox = no", ...(isImap ? ["imap_acl_allow_anyone = yes"] : [])];
  // With that socket, a session that has opened another user's mailbox ignores a kick.
  if (!isOld) lines.push(...block("service imap", ...block("unix_listener srv.imap/%{pid}", "mode = 0")));
  const files: Omit<Snippet, "version">[] = isOld
    ? [{ file: "/etc/dovecot/mailrights-acl", lines: [`* user=${account} lrkxa`] }]
    : [];
  if (usesApi(options))
    lines.push("doveadm_password = </etc/dovecot/mailrights-password", ...apiService(options, version));
  if (isImap) files.push({ file: "dovecot.conf, ahead of your own passdb", lines: masterPassdb(version, account) });
  if (isImap)
    files.push({
      file: "/etc/dovecot/mailrights-master",
      lines: [`${account}:{SCHEME}HASH, as "doveadm pw" prints it`],
    });
  if (!isOld && options.encoding === "override") {
    lines.push("acl_global_path = /etc/dovecot/mailrights-acl");
    files.push({ file: "/etc/dovecot/mailrights-acl", lines: [`* user=${account} lrkxa`] });
  }
  return [{ file: "dovecot.conf, at its end", lines }, ...files].map((each) => ({
    ...each,
    version: `Dovecot ${version}`,
  }));
}

function apiService(options: TargetOptions, version: Version): string[] {
  const { hostname, port, protocol } = new URL(options.url ?? "");
  const isSecure = protocol === "https:";
  const listener = [
    `${version === "2.3" ? "address" : "listen"} = ${hostname.replace(/^\[|\]$/g, "")}`,
    `port = ${port || (isSecure ? 443 : 80)}`,
    ...(isSecure ? ["ssl = yes"] : []),
  ];
  return block(
    "service mailrights",
    `executable = doveadm-server ${sessionOptions(version, ACCOUNT).join(" ")}`,
    "client_limit = 1",
    `${version === "2.3" ? "service_count" : "restart_request_count"} = 1`,
    ...block("inet_listener http", ...listener),
  );
}

function masterPassdb(version: Version, account: string): string[] {
  const file = "/etc/dovecot/mailrights-master";
  const common = ["master = yes", "result_success = continue"];
  if (version === "2.3") return block("passdb", "driver = passwd-file", `args = ${file}`, ...common);
  const fields = session(version, account).map(([key, value]) => `userdb_${key.replace("+", "")} = ${value}`);
  return block(
    "passdb mailrights",
    "driver = passwd-file",
    `passwd_file_path = ${file}`,
    ...common,
    ...block("fields", ...fields),
  );
}
