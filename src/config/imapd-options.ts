import { messageOf } from "../runtime/errors.js";
import { type Setting, settingFault } from "./imapd-conf.js";
import { cyrusOptions } from "./tables/cyrus.js";
import { RENAMED_LDAP_OPTIONS } from "./tables/ldap.js";

type Keys = Readonly<Record<string, unknown>>;
type Reader = (value: string) => unknown;

/** Cyrus lets `SERVICE_option` override `option`. This is the usual name of its IMAP service. */
const SERVICE = "imap_";

const READERS: readonly [RegExp, Reader][] = [
  [/^(allow.*|anyoneuseracl|acl_admin_implies_write|altnamespace|unixhierarchysep|crossdomains.*)$/, readSwitch],
  [/^(username_tolower|unix_group_enable|ptskrb5_.*|ldap_(start_tls|verify_peer|restart|referrals|sasl))$/, readSwitch],
  [/^(admins|proxyservers|afspts_localrealms)$/, readList],
  [/^(ptscache_timeout|ldap_timeout|ldap_time_limit)$/, readDuration],
  [/^ldap_(size_limit|version)$/, (value) => (/^-?\d+$/.test(value) ? Number(value) : value)],
  [/^(auth_mech|pts_module|ldap_(.*scope|deref|member_method))$/, (value) => value.toLowerCase()],
  [/^virtdomains$/, (value) => (value.toLowerCase() === "userid" ? "userid" : readSwitch(value))],
  // Cyrus passes over an identifier that has no rights, which is how `defaultacl: none` works. `anyone none` means the same.
  [
    /^defaultacl$/,
    (value) =>
      readList(value)
        .join(" ")
        .match(/\S+ \S+/g)
        ?.filter((pair) => !pair.endsWith(" none"))
        .join(" ") ?? "",
  ],
];

/** Options of ours that only look like Cyrus's. */
const OUR_OWN = /^ldap_(nested_groups|primary_group|ids|pool_size|attributes)$/;
const SASL_BIND = /^ldap_(id|authz|mech|realm)$/;

/**
 * The config's keys with imapd.conf's options beneath them, and where each of those was set. `known` is every key
 * that the config can have. The options of a mechanism that is not in use are passed over with the rest.
 */
export function withImapdOptions(
  own: Keys,
  settings: readonly Setting[],
  known: readonly string[],
): { keys: Keys; places: ReadonlyMap<string, string> } {
  const keys: Record<string, unknown> = { ...own };
  const places = new Map<string, string>();
  const take = (wanted: (key: string) => boolean): void => {
    for (const key of known) {
      const setting = wanted(key) && !(key in keys) && !OUR_OWN.test(key) ? settingOf(key, settings) : undefined;
      if (!setting) continue;
      keys[key] = read(key, setting);
      places.set(key, setting.place);
    }
  };
  take((key) => key in cyrusOptions || key === "auth_mech");
  keys.auth_mech ??= "unix";
  if (keys.auth_mech === "unix") take((key) => key === "unix_group_enable");
  if (keys.auth_mech !== "pts") return { keys, places };

  take((key) => key === "pts_module" || key === "ptscache_timeout");
  const module = keys.pts_module ?? "afskrb";
  if (module === "afskrb") take((key) => /^(afspts|ptskrb5)_/.test(key));
  if (module === "http") take((key) => key === "httppts_uri");
  if (module === "ldap") {
    take((key) => key.startsWith("ldap_") && !SASL_BIND.test(key));
    if (keys.ldap_sasl !== false) take((key) => SASL_BIND.test(key));
  }
  return { keys, places };
}

function settingOf(key: string, settings: readonly Setting[]): Setting | undefined {
  if (key in RENAMED_LDAP_OPTIONS) return undefined;
  const names = [key, ...Object.keys(RENAMED_LDAP_OPTIONS).filter((old) => RENAMED_LDAP_OPTIONS[old] === key)];
  for (const name of names.flatMap((each) => [SERVICE + each, each])) {
    const [first, second] = settings.filter(({ option }) => option === name);
    if (first && second) throw settingFault(second.place, `${name} is also set at ${first.place}. Remove one.`);
    if (first) return first;
  }
  return undefined;
}

function read(key: string, { option, value, place }: Setting): unknown {
  try {
    if (value === "") throw new Error("give it a value, or remove the line");
    const reader = READERS.find(([pattern]) => pattern.test(key))?.[1];
    return reader ? reader(value) : value;
  } catch (error) {
    throw settingFault(place, `${option}: ${messageOf(error)}.`);
  }
}

/** Cyrus looks only at the start of the word. */
function readSwitch(value: string): boolean {
  if (/^([1yt]|on)/i.test(value)) return true;
  if (/^([0nf]|of)/i.test(value)) return false;
  throw new Error("write yes or no");
}

function readList(value: string): string[] {
  const words = value.split(/\s+/);
  if (words.some((word) => word.startsWith("#") || /^"|[,"\\]$/.test(word))) {
    throw new Error("Cyrus would take a comment, a comma or a quote here as part of a name. Part names with spaces");
  }
  return words;
}

/** A last number without a unit is in seconds. */
function readDuration(value: string): string {
  if (!/^(\d+[dhms])*\d*$/i.test(value)) throw new Error("write a duration such as 30s, 5m or 1h30m");
  return /\d$/.test(value) ? `${value}s` : value;
}
