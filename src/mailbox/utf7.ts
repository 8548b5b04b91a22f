import { createRequire } from "node:module";

// Mailbox names in IMAP and in Cyrus's dumps are in modified UTF-7 (RFC 3501 section 5.1.3).

const PLAIN = /^[ -%'-~]*$/;
const ENCODING = "utf-7-imap";

// Loaded at the first name that needs it, since it brings every other encoding too.
let loaded: typeof import("iconv-lite") | undefined;
function iconv(): typeof import("iconv-lite") {
  loaded ??= createRequire(import.meta.url)("iconv-lite") as typeof import("iconv-lite");
  return loaded;
}

export function encodeUtf7(text: string): string {
  return PLAIN.test(text) ? text : iconv().encode(text, ENCODING).toString("latin1");
}

/** Undefined unless this is the one right encoding of some text, so that no name has two spellings. */
export function decodeUtf7(encoded: string): string | undefined {
  if (PLAIN.test(encoded)) return encoded;
  const text = iconv().decode(Buffer.from(encoded, "latin1"), ENCODING, { stripBOM: false });
  return encodeUtf7(text) === encoded ? text : undefined;
}
