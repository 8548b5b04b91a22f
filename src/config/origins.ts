// Where each setting came from. Values are left out, since some are secrets.
import type { Setting } from "./imapd-conf.js";
import type { Config } from "./schema.js";
import { RENAMED_LDAP_OPTIONS } from "./tables/ldap.js";

export interface Origin {
  /** With its table, as in `imap.listen`. */
  readonly key: string;
  /** `file:line`, or the words for Cyrus's default. */
  readonly place: string;
  /** It is set in the config itself, and not by `imapd_conf`. */
  readonly isOwn: boolean;
  /** What it takes the place of in imapd.conf. */
  readonly overrides?: string | undefined;
}

interface Imapd {
  readonly file: string;
  readonly settings: readonly Setting[];
  /** The keys that were taken from it. */
  readonly places: ReadonlyMap<string, string>;
}

const origins = new WeakMap<Config, () => Origin[]>();

/** The keys that are not at mailrights's default. Undefined for a config that was not read from text. */
export function originsOf(config: Config): Origin[] | undefined {
  return origins.get(config)?.();
}

export function withOrigins(
  config: Config,
  own: Readonly<Record<string, unknown>>,
  placeOf: (path: readonly string[]) => string,
  imapd?: Imapd,
): Config {
  origins.set(config, () => {
    const cyrusDefault = imapd && `Cyrus's default of unix, since ${imapd.file} sets none`;
    const overridden = (key: string): string | undefined => {
      const isKey = ({ option }: Setting): boolean => {
        const name = option.replace(/^imap_/, "");
        return name === key || RENAMED_LDAP_OPTIONS[name] === key;
      };
      const place = imapd?.settings.find(isKey)?.place;
      return place ?? (key === "auth_mech" && own.auth_mech !== "unix" ? cyrusDefault : undefined);
    };
    const places = new Map(imapd?.places);
    if (cyrusDefault && !("auth_mech" in own) && !places.has("auth_mech")) places.set("auth_mech", cyrusDefault);
    return [
      ...pathsIn(own).map((path) => {
        const key = path.join(".");
        return { key, place: placeOf(path), isOwn: true, overrides: overridden(key) };
      }),
      ...Array.from(places, ([key, place]) => ({ key, place, isOwn: false })),
    ];
  });
  return config;
}

function pathsIn(table: object): string[][] {
  return Object.entries(table).flatMap(([key, value]) => {
    const isTable = typeof value === "object" && !Array.isArray(value) && !("file" in value || "env" in value);
    const inner = isTable ? pathsIn(value) : [];
    return inner.length > 0 ? inner.map((path) => [key, ...path]) : [[key]];
  });
}
