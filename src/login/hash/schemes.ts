import { createHash, timingSafeEqual } from "node:crypto";
import { badConfig } from "../../runtime/errors.js";

/** Hashes that are slow on purpose, and so are checked on another thread. */
export interface SlowHash {
  readonly kind: "argon2" | "bcrypt" | "pbkdf2" | "md5-crypt" | "sha256-crypt" | "sha512-crypt";
  readonly text: string;
}

/** A password field, understood. */
export type StoredPassword =
  SlowHash | { readonly kind: "digest"; readonly algorithm: string; readonly digest: Buffer; readonly salt: Buffer };

/** SHA-crypt's work grows with the square of the length. */
export const LONGEST_PASSWORD = 1024;

const SHAPES: Record<SlowHash["kind"], RegExp> = {
  argon2: /^\$argon2(id|i)\$v=19\$m=[1-9]\d*,t=[1-9]\d*,p=[1-9]\d*\$[A-Za-z0-9+/]{11,}\$[A-Za-z0-9+/]{16,}$/,
  bcrypt: /^\$2[aby]\$(0[4-9]|[12]\d|3[01])\$[./A-Za-z0-9]{53}$/,
  pbkdf2: /^\$1\$[^$]+\$[1-9]\d{0,8}\$[0-9a-f]{40}$/,
  "md5-crypt": /^\$1\$[^$]{0,8}\$[./A-Za-z0-9]{22}$/,
  "sha256-crypt": /^\$5\$(rounds=[1-9]\d{3,8}\$)?[^$]{0,16}\$[./A-Za-z0-9]{43}$/,
  "sha512-crypt": /^\$6\$(rounds=[1-9]\d{3,8}\$)?[^$]{0,16}\$[./A-Za-z0-9]{86}$/,
};

// Dovecot hands all of these to crypt(3), which goes by the prefix.
const CRYPT: SlowHash["kind"][] = ["bcrypt", "sha512-crypt", "sha256-crypt", "md5-crypt"];

type Reader = (text: string, encoding: BufferEncoding | undefined) => StoredPassword | undefined;

function decode(text: string, encoding: BufferEncoding): Buffer | undefined {
  const bytes = Buffer.from(text, encoding);
  const bare = (spelt: string): string => (encoding === "hex" ? spelt.toLowerCase() : spelt.replace(/=+$/, ""));
  return bare(bytes.toString(encoding)) === bare(text) ? bytes : undefined;
}

function slow(...kinds: SlowHash["kind"][]): Reader {
  return (encoded, encoding) => {
    const text = decode(encoded, encoding ?? "utf8")?.toString() ?? "";
    const kind = kinds.find((each) => SHAPES[each].test(text));
    return kind && { kind, text };
  };
}

function digest(algorithm: string, length: number, salted: boolean): Reader {
  return (text, encoding) => {
    const bytes = decode(text, encoding ?? (!salted && text.length === 2 * length ? "hex" : "base64"));
    if (!bytes || (salted ? bytes.length <= length : bytes.length !== length)) return undefined;
    return { kind: "digest", algorithm, digest: bytes.subarray(0, length), salt: bytes.subarray(length) };
  };
}

// Held as a digest, so that a comparison takes the same time whatever the lengths.
const plain: Reader = (text, encoding) => {
  const bytes = decode(text, encoding ?? "utf8");
  if (!bytes?.length) return undefined;
  return { kind: "digest", algorithm: "sha256", digest: createHash("sha256").update(bytes).digest(), salt: NO_SALT };
};

const NO_SALT = Buffer.alloc(0);
const md5 = digest("md5", 16, false);

const SCHEMES = new Map<string, Reader>([
  ["ARGON2ID", slow("argon2")],
  ["ARGON2I", slow("argon2")],
  ["ARGON2", slow("argon2")],
  ["BLF-CRYPT", slow(...CRYPT)],
  ["SHA512-CRYPT", slow(...CRYPT)],
  ["SHA256-CRYPT", slow(...CRYPT)],
  ["CRYPT", slow(...CRYPT)],
  ["MD5-CRYPT", slow("md5-crypt")],
  ["MD5", (text, encoding) => slow("md5-crypt")(text, encoding) ?? md5(text, encoding)],
  ["PBKDF2", slow("pbkdf2")],
  ["SSHA512", digest("sha512", 64, true)],
  ["SSHA256", digest("sha256", 32, true)],
  ["SSHA", digest("sha1", 20, true)],
  ["SMD5", digest("md5", 16, true)],
  ["SHA512", digest("sha512", 64, false)],
  ["SHA256", digest("sha256", 32, false)],
  ["SHA1", digest("sha1", 20, false)],
  ["SHA", digest("sha1", 20, false)],
  ["PLAIN-MD5", md5],
  ["LDAP-MD5", md5],
  ["PLAIN", plain],
  ["CLEAR", plain],
  ["CLEARTEXT", plain],
]);

const MEND = 'Set a new password with "mailrights user passwd".';

/** Reads `{SCHEME}hash`, or a bare `$6$…`. An error never quotes the hash. */
export function parseStoredPassword(field: string): StoredPassword {
  const [, name, suffix, text = ""] = /^\{([\w-]{1,20})(?:\.(hex|b64|base64))?\}(.*)$/is.exec(field) ?? [];
  if (name === undefined) {
    const stored = slow("argon2", ...CRYPT)(field, undefined);
    if (stored) return stored;
    throw badConfig(`the password has no {SCHEME}, and is not a hash that is supported. ${MEND}`);
  }
  const scheme = name.toUpperCase();
  const read = SCHEMES.get(scheme);
  if (!read) throw badConfig(`the scheme {${scheme}} is not supported. ${MEND}`);
  const stored = read(text, suffix === undefined ? undefined : suffix.toLowerCase() === "hex" ? "hex" : "base64");
  if (stored) return stored;
  throw badConfig(`the {${scheme}} password is damaged, or of a kind that is not supported. ${MEND}`);
}

export function matchesDigest(stored: Exclude<StoredPassword, SlowHash>, password: string): boolean {
  return timingSafeEqual(createHash(stored.algorithm).update(password).update(stored.salt).digest(), stored.digest);
}
