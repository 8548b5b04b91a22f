// Responses are strings with one character per byte.

// cyradm splits on spaces and keeps quotes, so what can be an atom is one. MailKit needs brackets quoted.
const ATOM = /^[!#$&'+-Z^-z|}~]+$/;
const QUOTABLE = /^[ -~]*$/;

/** Takes bytes, such as an argument that is echoed or a name in modified UTF-7. */
export function astring(bytes: string): string {
  if (ATOM.test(bytes) && !(bytes.length === 3 && bytes.toUpperCase() === "NIL")) return bytes;
  return quoted(bytes);
}

/** A quoted string, or a literal for what cannot be quoted. */
export function quoted(bytes: string): string {
  if (!QUOTABLE.test(bytes)) return `{${bytes.length}}\r\n${bytes}`;
  return bytes.includes('"') || bytes.includes("\\") ? `"${bytes.replace(/["\\]/g, "\\$&")}"` : `"${bytes}"`;
}

/** Takes text, and sends it as UTF-8. */
export function textAstring(text: string): string {
  return astring(QUOTABLE.test(text) ? text : Buffer.from(text).toString("latin1"));
}

/** Words for people, made safe to end a status line: ASCII, with nothing that reads as a code or a literal. */
export function responseText(text: string): string {
  return text
    .slice(0, 500)
    .replace(/\s/g, " ")
    .replace(/[^ -~]/g, "?")
    .replace(/^\[/, "(")
    .replace(/\}$/, "}.");
}
