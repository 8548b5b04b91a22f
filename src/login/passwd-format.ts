// Dovecot's passwd-file: user:password:uid:gid:gecos:home:shell:extra fields
import { type Network, parseNetwork } from "../engine/address.js";
import type { Attributes } from "../engine/auth-info.js";
import { messageOf } from "../runtime/errors.js";
import { parseStoredPassword, type StoredPassword } from "./hash/schemes.js";

/** A user's canonical spelling, or undefined for a name that nobody may have. */
export type Spell = (name: string) => string | undefined;

/** One `allow_nets` field. Dovecot's word `local` stands for a peer without an address. */
interface AllowedPeers {
  readonly networks: readonly Network[];
  readonly local: boolean;
}

export interface PasswdEntry {
  /** `locked` matches nothing. `elsewhere`, an empty field, leaves the password to the other sources. */
  password: StoredPassword | "locked" | "elsewhere";
  attributes?: Attributes;
  /** No login succeeds, whatever its source. */
  barred?: boolean;
  /** A peer must be in each of these. */
  allowed?: AllowedPeers[];
}

export interface PasswdTable {
  readonly entries: ReadonlyMap<string, PasswdEntry>;
  /** Each names its file and line. A faulty line shuts out its own user and nobody else. */
  readonly faults: readonly string[];
}

export const FIELDS_BEFORE_EXTRA = 7;

const BARRING = /^(nologin|fail)$/i;
const NETWORKS = /^allow_(real_)?nets$/i;
// These change who logs in, or on what terms, in ways that only Dovecot can follow.
const UNSUPPORTED =
  /^(user|username|domain|login_user|nopassword|noauthenticate|delay_until|k5principals|check_client_fp\w*)$/i;
// These say where mail is kept or proxied. They are not facts about the user, and some hold secrets.
const DOVECOTS_OWN =
  /^((userdb|forward|event|proxy)_.*|proxy|host|hostip|port|destuser|master|pass|ssl|starttls|nodelay|reason)$/i;
const FIELD_NAME = /^\p{L}[\p{L}\p{N}_./-]*$/u;

export function isAttributeName(name: string): boolean {
  return FIELD_NAME.test(name) && ![BARRING, NETWORKS, UNSUPPORTED, DOVECOTS_OWN].some((taken) => taken.test(name));
}

/** A line's fields, or undefined for a comment or a blank line. */
export function splitLine(line: string): string[] | undefined {
  const text = line.trim();
  return text === "" || text.startsWith("#") ? undefined : text.split(":");
}

export function parsePasswd(text: string, file: string, spell: Spell): PasswdTable {
  const entries = new Map<string, PasswdEntry>();
  const faults: string[] = [];
  for (const [index, line] of text.split("\n").entries()) {
    const fields = splitLine(line);
    if (!fields) continue;
    const report = (fault: string): void => void faults.push(`${file}:${index + 1}: ${fault}`);
    const user = spell(fields[0]?.trim() ?? "");
    if (fields.length < 2) report("the line has no colon, and is skipped. Write user:{SCHEME}password.");
    else if (user === undefined) report("nobody can have this name, so the line is skipped.");
    else if (!entries.has(user)) entries.set(user, readEntry(fields, report));
    else {
      // Either line may be the one that restricts the user.
      entries.set(user, { password: "locked", ...entries.get(user), barred: true });
      report(`${user} is listed twice, and cannot log in until one of the lines is removed.`);
    }
  }
  return { entries, faults };
}

function readEntry(fields: readonly string[], report: (fault: string) => void): PasswdEntry {
  const entry: PasswdEntry = { password: "locked" };
  const password = fields[1] ?? "";
  try {
    if (password === "") entry.password = "elsewhere";
    else if (!/^(\{[\w-]*CRYPT\})?[!*]/i.test(password)) entry.password = parseStoredPassword(password);
  } catch (error) {
    report(messageOf(error));
  }
  const bar = (fault: string): void => {
    entry.barred = true;
    report(`${fault} Until then, this user cannot log in.`);
  };
  if (fields.slice(2, FIELDS_BEFORE_EXTRA).some((field) => /^\s*([\w.-]+=|(nologin|fail)(\s|$))/i.test(field))) {
    bar("extra fields come after the seventh colon. Write user:password::::::name=value.");
  }
  readExtraFields(fields.slice(FIELDS_BEFORE_EXTRA).join(":"), entry, bar);
  return entry;
}

function readExtraFields(text: string, entry: PasswdEntry, bar: (fault: string) => void): void {
  const attributes = new Map<string, string[]>();
  for (const field of text.match(/\S+/g) ?? []) {
    const [name = "", value] = field.split(/=(.*)/s);
    const values = value?.split(",").filter(Boolean) ?? [];
    if (BARRING.test(name)) entry.barred = true;
    else if (NETWORKS.test(name)) allowOnly(values, entry, bar);
    else if (UNSUPPORTED.test(name)) bar(`Dovecot's field "${name}" is not supported. Remove it.`);
    else if (DOVECOTS_OWN.test(name)) continue;
    else if (FIELD_NAME.test(name) && value !== undefined) {
      attributes.set(name, [...new Set([...(attributes.get(name) ?? []), ...values])]);
    } else {
      bar("an extra field is not name=value. Take out spaces in values, and put comments on lines of their own.");
      break;
    }
  }
  if (attributes.size > 0) entry.attributes = Object.fromEntries(attributes);
}

function allowOnly(values: readonly string[], entry: PasswdEntry, bar: (fault: string) => void): void {
  try {
    const networks = values.filter((each) => each !== "local").map((each) => parseNetwork(each.replace(/[[\]]/g, "")));
    entry.allowed = [...(entry.allowed ?? []), { networks, local: values.includes("local") }];
  } catch (error) {
    bar(`allow_nets: ${messageOf(error)} Correct it.`);
  }
}
