import type { Config } from "../../../src/config/schema.js";
import { isAnonymous, parsePrincipal } from "../../krb5/principal.js";
import { isReservedName, spellPlainUser } from "../../plain-names.js";

type Options = Pick<
  Config,
  "username_tolower" | "ptskrb5_convert524" | "ptskrb5_strip_default_realm" | "afspts_localrealms"
>;

/** Services whose instance is a host, of which Kerberos 4 kept the first label. The list is MIT's. */
const HOST_SERVICES = new Set(
  `abs afpserver changepw daemon discuss ecat ftp gdss gnats host http imap irc khttp mandarin mandarin-agent moira news
  nfs olc palladium pgpsigner pop prms register rfs rvdsrv sample sis sms tftp write`.split(/\s+/),
);

/** Cyrus's conversion of a Kerberos name to an AFS one. */
export class AfsNames {
  readonly #options: Options;
  readonly #defaultRealm: string;
  readonly #localRealms: ReadonlySet<string>;

  constructor(options: Options, defaultRealm: string) {
    const dropped = [...options.afspts_localrealms, ...(options.ptskrb5_strip_default_realm ? [defaultRealm] : [])];
    this.#options = options;
    this.#defaultRealm = defaultRealm;
    this.#localRealms = new Set(dropped.map((realm) => realm.toUpperCase()));
  }

  user(text: string): string | undefined {
    const principal = parsePrincipal(text.replace(/\+.*/s, ""));
    if (!principal || isAnonymous(principal)) return undefined;
    const { ptskrb5_convert524, username_tolower } = this.#options;
    const converted = ptskrb5_convert524 ? asKerberos4(principal.components) : principal.components;
    const realm = (principal.realm ?? this.#defaultRealm).toUpperCase();
    if (!converted || [...converted, realm].some((part) => /[@\\]/.test(part) || !spellPlainUser(part, false))) {
      return undefined;
    }
    const joined = converted.join(ptskrb5_convert524 ? "." : "/");
    const name = (username_tolower ? joined.toLowerCase() : joined) + (this.#localRealms.has(realm) ? "" : `@${realm}`);
    return isReservedName(name) ? undefined : name;
  }

  /** Refuses a principal that the conversion would turn into someone else. */
  principal(text: string): string | undefined {
    const { components: [name = ""] = [], realm = this.#defaultRealm } = parsePrincipal(text) ?? {};
    const known = realm === this.#defaultRealm || this.#options.afspts_localrealms.includes(realm);
    if (text.includes("+") || (!known && realm !== realm.toUpperCase())) return undefined;
    return this.#options.ptskrb5_convert524 && name.includes(".") ? undefined : this.user(text);
  }

  hasInstance(user: string): boolean {
    return (this.#options.ptskrb5_convert524 ? /^[^@]*\./ : /\//).test(user);
  }
}

function asKerberos4(components: readonly string[]): readonly string[] | undefined {
  const [name = "", instance] = components;
  if (instance === undefined) return components;
  if (components.length > 2 || name.includes(".")) return undefined;
  if (!HOST_SERVICES.has(name)) return components;
  const host = /^([^.]+)\./.exec(instance)?.[1];
  return host === undefined ? undefined : [name === "host" ? "rcmd" : name, host];
}
