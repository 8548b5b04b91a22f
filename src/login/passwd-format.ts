// Dovecot's passwd-file: user:password:uid:gid:gecos:home:shell:extra fields
import { messageOf } from "../runtime/errors.js";
import { parseStoredPassword, type StoredPassword } from "./hash/schemes.js";
import { type Faults, looksLikeFields, readExtraFields, restrictionIn, type Terms } from "./passwd-fields.js";

/** A user's canonical spelling, or undefined for a name that nobody may have. */
export type Spell = (name: string) => string | undefined;

interface PasswdEntry extends Terms {
  /** `locked` matches nothing. `elsewhere`, an empty field, leaves the password to the other sources. */
  password: StoredPassword | "locked" | "elsewhere";
}

export interface PasswdTable {
  readonly entries: ReadonlyMap<string, PasswdEntry>;
  /** Each names its file and line. A faulty line shuts out its own user and nobody else. */
  readonly faults: readonly string[];
}

export const FIELDS_BEFORE_EXTRA = 7;
const GECOS = 4;

/** A line's fields, or undefined for a comment or a blank line. */
export function splitLine(line: string): string[] | undefined {
  const text = line.trim();
  return text === "" || text.startsWith("#") ? undefined : text.split(":");
}

export function parsePasswd(text: string, file: string, spell: Spell): PasswdTable {
  const entries = new Map<string, PasswdEntry>();
  const faults: string[] = [];
  let last: PasswdEntry | undefined;
  for (const [index, line] of text.split("\n").entries()) {
    const fields = splitLine(line);
    if (!fields) continue;
    const report = (fault: string): void => void faults.push(`${file}:${index + 1}: ${fault}`);
    const name = fields[0]?.trim() ?? "";
    const user = spell(name);
    const earlier = user === undefined ? undefined : entries.get(user);
    const isRest = restrictionIn(name) !== undefined && (fields.length < 2 || name.includes("="));
    if (last && isRest) {
      faultsOf(last, report).doubt("this seems to be the rest of the user's line above. Join the two.");
    } else if (fields.length < 2) report("the line has no colon, and is skipped. Write user:{SCHEME}password.");
    else if (user === undefined) report("nobody can have this name, so the line is skipped.");
    // Either line may be the one that restricts the user.
    else if (earlier) faultsOf(earlier, report).doubt(`${user} is listed twice. Remove one of the lines.`);
    else {
      last = readEntry(fields, report);
      entries.set(user, last);
    }
  }
  for (const entry of entries.values()) {
    if (entry.doubtful) entry.attributes = undefined;
  }
  return { entries, faults };
}

function faultsOf(entry: PasswdEntry, report: (fault: string) => void): Faults {
  const bar = (fault: string): void => {
    entry.barred = true;
    report(`${fault} Until then, this user cannot log in.`);
  };
  const doubt = (fault: string): void => {
    if (!entry.doubtful) bar(fault);
    entry.doubtful = true;
  };
  return { bar, doubt };
}

function readEntry(fields: readonly string[], report: (fault: string) => void): PasswdEntry {
  const entry: PasswdEntry = { password: "locked" };
  const faults = faultsOf(entry, report);
  const password = withScheme(fields[1] ?? "");
  try {
    if (password === "") entry.password = "elsewhere";
    else if (!/^(\{[\w-]*CRYPT\})?[!*]/i.test(password)) entry.password = parseStoredPassword(password);
  } catch (error) {
    faults.bar(messageOf(error));
  }
  const [extra = "", ...rest] = fields.slice(FIELDS_BEFORE_EXTRA);
  // After an empty eighth field Dovecot reads a mail location.
  const location = extra === "" ? rest.join(":").replace(/^:+/, "") : "";
  if (looksLikeFields(location) || fields.slice(0, FIELDS_BEFORE_EXTRA).some(isMisplaced)) {
    faults.doubt("extra fields come after the seventh colon. Write user:password::::::name=value.");
  }
  if (extra !== "") readExtraFields([extra, ...rest].join(":").replace(/:+$/, ""), entry, faults);
  return entry;
}

/** A gecos is free text. It is taken for extra fields only if it restricts, or if the line has nothing else. */
function isMisplaced(field: string, index: number, fields: readonly string[]): boolean {
  if (index < 2) return false;
  const isFreeText = index === GECOS && (fields.length > GECOS + 1 || fields[2] !== "" || fields[3] !== "");
  return isFreeText ? restrictionIn(field) !== undefined : looksLikeFields(field);
}

/** libpam-pwdfile's way to name a scheme. */
function withScheme(password: string): string {
  return password.replace(/^([^{$].*)\[34\]$/, "{PLAIN-MD5}$1");
}
