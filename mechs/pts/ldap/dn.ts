interface Assertion {
  /** In lower case. */
  readonly type: string;
  readonly value: string;
}

/** Relative names, the entry's own first. Each has one assertion, or several that were joined by `+`. */
export type Dn = readonly (readonly Assertion[])[];

export type Scope = "base" | "one" | "sub";

const TYPE = / *([A-Za-z][A-Za-z0-9-]*|\d+(?:\.\d+)+) *= */y;
const QUOTED = /"((?:[^"\\]|\\.)*)" */sy;
const PLAIN = /(?:[^,+;"\\]|\\.)*/sy;
const ESCAPE = /((?:\\[0-9A-Fa-f]{2})+)|\\(.)/gs;

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** RFC 4514, and the spaces, quotes and semicolons of RFC 2253 section 4, which people still type. */
export function parseDn(text: string): Dn {
  const dn: Assertion[][] = [];
  if (text === "") return dn;
  let at = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match;
  };
  for (let separator: string | undefined = ","; separator !== undefined; separator = text[at++]) {
    const type = ",+;".includes(separator) ? take(TYPE)?.[1] : undefined;
    const value = type === undefined ? undefined : unescapeValue(take(QUOTED)?.[1] ?? trimEnd(take(PLAIN)?.[0] ?? ""));
    if (type === undefined || value === undefined) {
      throw new Error(`"${text}" is not a DN, such as "ou=people,dc=example,dc=org"`);
    }
    if (separator !== "+") dn.push([]);
    dn.at(-1)?.push({ type: type.toLowerCase(), value });
  }
  return dn;
}

/** Drops the spaces at the end, but for one that is escaped. */
function trimEnd(raw: string): string {
  let end = raw.length;
  while (raw[end - 1] === " ") end--;
  let backslashes = 0;
  while (raw[end - 1 - backslashes] === "\\") backslashes++;
  return raw.slice(0, end + (backslashes % 2));
}

function unescapeValue(raw: string): string | undefined {
  try {
    return raw.replace(ESCAPE, (_, hex: string | undefined, char: string) => (hex ? decodeHexEscapes(hex) : char));
  } catch {
    return undefined;
  }
}

/** `\c3\a9` is `é`. It throws unless the bytes are UTF-8. */
export function decodeHexEscapes(escapes: string): string {
  return utf8.decode(Buffer.from(escapes.replaceAll("\\", ""), "hex"));
}

/** RFC 4514 section 2.4. Spaces and `#` are escaped everywhere, since the text may be only part of a value. */
export function escapeDnValue(value: string): string {
  return value.replace(/[\0 "#+,;<=>\\]/g, (char) => `\\${char.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

export function formatDn(dn: Dn): string {
  return dn.map((rdn) => rdn.map(({ type, value }) => `${type}=${escapeDnValue(value)}`).join("+")).join(",");
}

/** Text as directories compare it (RFC 4518): case, compatibility forms and runs of spaces do not count. */
export function fold(value: string): string {
  if (/^[!-~]*$/.test(value)) return value.toLowerCase();
  return value.normalize("NFKC").toLowerCase().normalize("NFKC").replace(/\s+/g, " ").trim();
}

/** Equal for two spellings of one DN. */
export function dnKey(dn: Dn, spell = fold): string {
  const written = ({ type, value }: Assertion): string => `${type}=${spell(value).replace(/[\\,+]/g, "\\$&")}`;
  return dn.map((rdn) => rdn.map(written).sort().join("+")).join(",");
}

/** A DN that is its own key, but for the case. */
const SIMPLE = /^\w+=[\w.@-]+(?: [\w.@-]+)*(?:,\w+=[\w.@-]+(?: [\w.@-]+)*)*$/;
/** An attribute such as memberUid holds names, and no name looks like this. */
export const LOOKS_LIKE_DN = /^\s*[\w.-]+\s*=/;

function keyWith(text: string, spell: (value: string) => string): string {
  if (SIMPLE.test(text)) return text.toLowerCase();
  try {
    return dnKey(parseDn(text), spell);
  } catch {
    return text;
  }
}

/** Equal only if every directory takes the two as one DN. Beyond ASCII they differ: Samba's `Ｐ` is no `P`. */
export function strictKey(text: string): string {
  return keyWith(text, (value) => value.replace(/[A-Z]+/g, (upper) => upper.toLowerCase()));
}

/** Equal if some directory takes the two as one DN. */
export function looseKey(text: string): string {
  return keyWith(text, fold);
}

/** Whether a search of `base` would reach `dn`. */
export function isWithin(dn: Dn, base: Dn, scope: Scope): boolean {
  const depth = dn.length - base.length;
  const reached = scope === "sub" ? depth >= 0 : depth === (scope === "one" ? 1 : 0);
  return reached && dnKey(dn.slice(depth)) === dnKey(base);
}
