// A change to where groups come from lifts the negative entries on groups that vanish. So it never passes in silence.
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import * as z from "zod";
import { originsOf } from "../config/origins.js";
import type { Config } from "../config/schema.js";
import { badConfig, messageOf } from "../runtime/errors.js";
import type { Log } from "../runtime/log.js";
import type { Service } from "./access/index.js";
import type { Site } from "./state/index.js";

/** `auth_mech` itself, and a hash of each other setting that decides who is in which group. */
type GroupSource = Readonly<Record<string, string>>;

const FILE = "group-source.json";
const LDAP_KEYS = /^ldap_(base|scope|filter|user_attribute|member_|group|domain_|nested_groups|primary_group)/;

/** Refuses an `auth_mech` that has changed without the config saying so, and warns of any other change. */
export function checkGroupSource(config: Config, site: Site, log: Log): void {
  const current = groupSourceOf(config);
  const hasOwnGroups = (): boolean => !site.memberships.groups()[Symbol.iterator]().next().done;
  const before = remembered(config) ?? (hasOwnGroups() ? { auth_mech: "mboxgroups" } : {});
  const changed = Object.keys(current).filter((key) => key in before && before[key] !== current[key]);
  if (changed.length === 0 || (site.mailboxes.domains().next().done && !hasOwnGroups())) {
    if (JSON.stringify(before) !== JSON.stringify(current)) remember(config, log);
    return;
  }
  const danger = "Negative entries and Denies on a group that is lost stop barring its members.";
  const check = `Run "mailrights lint". This warning ends when "mailrights serve" starts, or ${pathOf(config)} is removed`;
  if (!changed.includes("auth_mech")) {
    log.warn({}, `${changed.join(", ")} changed, and with it who is in which group. ${danger} ${check}`);
    return;
  }
  const what = `auth_mech was "${before.auth_mech}" and is now "${config.auth_mech}"`;
  const lost = hasOwnGroups() && before.auth_mech === "mboxgroups" ? ", so the stored groups no longer count" : "";
  const origins = originsOf(config);
  const origin = origins?.find(({ key }) => key === "auth_mech");
  if (!origins || origin?.isOwn) {
    log.warn({}, `${what}${lost}. ${danger} ${check}`);
    return;
  }
  const mend = `Write auth_mech = "${before.auth_mech}" in this file to keep the groups, or "${config.auth_mech}" to change.`;
  throw badConfig(`${config.file}: ${what} (from ${origin?.place ?? "the default"})${lost}. ${danger} ${mend}`);
}

/** For a server that has started, with any warning in its log. */
export function acceptGroupSource({ config, log }: Service): void {
  remember(config, log, true);
}

function groupSourceOf(config: Config): GroupSource {
  const { auth_mech, pts_module, unix, unix_group_enable, krb5, httppts_uri, afspts_mycell, afspts_localrealms } =
    config;
  const byModule: Record<string, object> = {
    ldap: Object.fromEntries(Object.entries(config).filter(([key]) => LDAP_KEYS.test(key))),
    http: { httppts_uri },
    afskrb: { afspts_mycell, afspts_localrealms },
  };
  const byMechanism = {
    mboxgroups: {},
    unix: { unix, unix_group_enable },
    krb5: { krb5 },
    pts: { pts_module, ...byModule[pts_module] },
  };
  const settings = { ...byMechanism[auth_mech], "oidc.groups_claim": config.oidc && (config.oidc.groups_claim ?? "") };
  // A site's folder may be moved as a whole.
  const hashOf = (value: unknown): string =>
    createHash("sha256")
      .update(JSON.stringify(value ?? null).replaceAll(dirname(config.file), ""))
      .digest("base64url");
  const given = Object.entries(settings).filter(([key, value]) => value !== undefined || key !== "oidc.groups_claim");
  return { auth_mech, ...Object.fromEntries(given.map(([key, value]) => [key, hashOf(value)])) };
}

function pathOf({ data_dir }: Config): string {
  return join(data_dir, FILE);
}

function remembered(config: Config): GroupSource | undefined {
  try {
    return z.record(z.string(), z.string()).parse(JSON.parse(readFileSync(pathOf(config), "utf8")));
  } catch {
    // A site that is new, or that was restored from a backup, has none.
    return undefined;
  }
}

function remember(config: Config, log: Log, makesFolder = false): void {
  const path = pathOf(config);
  try {
    if (makesFolder) mkdirSync(config.data_dir, { recursive: true, mode: 0o700 });
    writeFileSync(`${path}.${process.pid}`, JSON.stringify(groupSourceOf(config)), { mode: 0o600 });
    renameSync(`${path}.${process.pid}`, path);
  } catch (error) {
    log[makesFolder ? "warn" : "debug"]({ error: messageOf(error) }, "cannot note where groups come from");
  }
}
