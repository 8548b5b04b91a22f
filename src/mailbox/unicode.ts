// One Unicode spelling for identifiers, as RFC 4314 section 3 asks.

const NOT_ASCII = /\P{ASCII}/u;
/** RFC 3454, tables B.1 and C.1.2. */
const INVISIBLE = /[\u00ad\u1806\u200b-\u200d\u2060\ufeff]|\u034f|[\u180b-\u180d\ufe00-\ufe0f]/g;
const SPACES = /\p{Zs}/gu;

/** NFC, for a name that a directory or a login source owns. To fold more could make two of their names one. */
export function composed(name: string): string {
  return NOT_ASCII.test(name) ? name.normalize("NFC") : name;
}

/** SASLprep's mapping and normal form (RFC 4013), for a name that mailrights owns. */
export function prepared(name: string): string {
  return NOT_ASCII.test(name) ? name.replace(INVISIBLE, "").replace(SPACES, " ").normalize("NFKC") : name;
}

/** Whether composing would turn a name into an ASCII one, as it turns the Kelvin sign into K. */
export function posesAsAscii(name: string): boolean {
  return NOT_ASCII.test(name) && !NOT_ASCII.test(name.normalize("NFC"));
}
