// The extra fields of a passwd-file's line: attributes, and Dovecot's words that restrict a login.
import { meantAttribute, ROLE_LIMITS } from "../config/role-limits.js";
import { inNetworks, type Network, parseAddress, parseNetwork } from "../engine/address.js";
import type { Attributes } from "../engine/auth-info.js";
import { messageOf } from "../runtime/errors.js";
import { mistakenFor } from "../runtime/nearest.js";

/** One `allow_nets` field. Dovecot's word `local` stands for a peer without an address. */
interface AllowedPeers {
  readonly networks: readonly Network[];
  readonly local: boolean;
}

/** What a line says of its user, however they log in. */
export interface Terms {
  attributes?: Attributes | undefined;
  /** No login succeeds. */
  barred?: boolean;
  /** A peer must be in each of these. */
  allowed?: AllowedPeers[];
  /** Some of the line could not be read, so nobody knows which attributes were meant. */
  doubtful?: boolean;
}

export interface Faults {
  /** The user cannot log in. */
  bar(fault: string): void;
  /** The same, and their attributes are in doubt. */
  doubt(fault: string): void;
}

const BARRING = /^(nologin|fail)$/i;
const NETWORKS = /^allow_(real_)?nets$/i;
// These change who logs in, or on what terms, in ways that only Dovecot can follow.
const UNSUPPORTED =
  /^(user|username|domain|login_user|nopassword|noauthenticate|delay_until|k5principals|check_client_fp\w*)$/i;
// These say where mail is kept or proxied. They are not facts about the user, and some hold secrets.
const DOVECOTS_OWN =
  /^((userdb|forward|event|proxy)_.*|proxy|host|hostip|port|destuser|master|pass|ssl|starttls|nodelay|reason)$/i;
const FIELD_NAME = /^\p{L}[\p{L}\p{N}_./-]*$/u;
/** A field that restricts the user, wherever in some text it starts. */
const RESTRICTING = /(?:^|[\s,;:#]|\buserdb_)(role_(?:domain|subtree)|allow_(?:real_)?nets|nologin)(?=[\s,;:=]|$)/i;

export function restrictionIn(text: string): string | undefined {
  return RESTRICTING.exec(text)?.[1];
}

/** Whether some text would bar the user or give them an attribute, if it stood where the extra fields do. */
export function looksLikeFields(text: string): boolean {
  const [name = "", value] = text.trim().split(/\s/, 1).join().split("=");
  const isAttribute = value !== undefined && FIELD_NAME.test(name) && !DOVECOTS_OWN.test(name);
  return isAttribute || BARRING.test(name) || restrictionIn(text) !== undefined || /\srole=/i.test(text);
}

export function readExtraFields(text: string, terms: Terms, { bar, doubt }: Faults): void {
  const attributes = new Map<string, string[]>();
  for (const field of text.match(/\S+/g) ?? []) {
    const [name = "", value] = field.split(/=(.*)/s);
    const values = value?.split(",").filter(Boolean) ?? [];
    const slip = slipIn(name, value);
    if (slip !== undefined) doubt(slip);
    else if (BARRING.test(name)) terms.barred = true;
    else if (NETWORKS.test(name)) allowOnly(values, terms, bar);
    else if (UNSUPPORTED.test(name)) bar(`Dovecot's field "${name}" is not supported. Remove it.`);
    else if (DOVECOTS_OWN.test(name)) continue;
    else if (FIELD_NAME.test(name) && value !== undefined) {
      attributes.set(name, [...new Set([...(attributes.get(name) ?? []), ...values])]);
    } else {
      doubt("an extra field is not name=value. Take out spaces in values, and put comments on lines of their own.");
      break;
    }
  }
  if (attributes.size > 0) terms.attributes = Object.fromEntries(attributes);
}

/** Why a field may not be the restriction that it was meant to be. */
export function slipIn(name: string, value = ""): string | undefined {
  const meant = meantAttribute(name) ?? mistakenFor(name.toLowerCase(), ["allow_nets", "allow_real_nets", "nologin"]);
  if (meant !== undefined) return `"${name}" looks like a slip for "${meant}". Write that, or choose another name.`;
  if (ROLE_LIMITS.includes(name) && /^,*$/.test(value))
    return `${name} has no value. Write ${name}=VALUE, without spaces.`;
  const inside = /^userdb_/i.test(name) ? restrictionIn(name) : undefined;
  const buried = inside ?? restrictionIn(`=${value}`);
  return buried && `"${buried}" is part of another field, where it has no effect. Part fields with spaces.`;
}

export function isAttributeName(name: string): boolean {
  return FIELD_NAME.test(name) && ![BARRING, NETWORKS, UNSUPPORTED, DOVECOTS_OWN].some((taken) => taken.test(name));
}

function allowOnly(values: readonly string[], terms: Terms, bar: Faults["bar"]): void {
  try {
    const networks = values.filter((each) => each !== "local").map((each) => parseNetwork(each.replace(/[[\]]/g, "")));
    terms.allowed = [...(terms.allowed ?? []), { networks, local: values.includes("local") }];
  } catch (error) {
    bar(`allow_nets: ${messageOf(error)} Correct it.`);
  }
}

/** Why the terms keep their user from logging in from an address, if they do. */
export function refusalBy({ barred, allowed }: Terms, address: string | undefined): string | undefined {
  if (barred) return "the password file bars the user, or their line is faulty";
  const takes = ({ networks, local }: AllowedPeers): boolean =>
    address ? inNetworks(parseAddress(address), networks) : local;
  return !allowed || allowed.every(takes) ? undefined : "the address is not in the user's allow_nets";
}
