import { invalid } from "../runtime/errors.js";
import { suggestNearest } from "../runtime/nearest.js";
import { PRIVILEGES, type Rights, type RightsNotation, rightNamed } from "./rights.js";
/** What is to become of an entry's rights. To set none removes the entry. */
export interface Modification {
  readonly mode: "set" | "add" | "remove";
  readonly rights: Rights;
  /** When the rights end, or `NEVER`. Left out, an entry that has an end keeps it. */
  readonly until?: number | undefined;
}

/** cyradm's. */
const ALIASES = new Map([
  ["none", ""],
  ["read", "lrs"],
  ["post", "lrsp"],
  ["append", "lrsip"],
  ["write", "lrswipkxte"],
  ["delete", "lrxte"],
  ["all", "lrswipkxtea"],
]);
const WORDS = [...new Set([...ALIASES.keys(), ...PRIVILEGES.filter((name) => name.length > 1)])];

/** Letters, names with commas between them, or an alias. `read`, `write` and `post` are the single rights. */
export function parseRights(notation: RightsNotation, written: string): Rights {
  const single = rightNamed(written);
  if (single !== 0) return single;
  const items = written.split(",").map((item) => item.trim());
  return items.reduce((all, item) => (item === "" ? all : all | parseItem(notation, item)), 0);
}

/** Rights for an entry: `+` adds and `-` removes. Alone and unsigned, `read`, `write` and `post` are cyradm's aliases. */
export function parseEntryRights(notation: RightsNotation, written: string): Modification {
  const mode = written.startsWith("+") ? "add" : written.startsWith("-") ? "remove" : "set";
  if (mode !== "set") return { mode, rights: parseRights(notation, written.slice(1)) };
  const alias = ALIASES.get(written.trim().toLowerCase());
  return { mode, rights: alias === undefined ? parseRights(notation, written) : notation.parse(alias) };
}

function parseItem(notation: RightsNotation, item: string): Rights {
  const word = item.toLowerCase();
  const alias = ALIASES.get(word);
  if (word.length > 1 && rightNamed(word)) return rightNamed(word);
  if (alias !== undefined) return notation.parse(alias);
  // Most letters are rights, so a mistyped word would pass for letters: "reads" would grant `a`.
  const isLetters = /^[lrswipkxtecdan\d]+$/.test(item) && new Set(item).size === item.length;
  if (isLetters && !resemblesWord(item)) return notation.parse(item);
  throw invalid(
    `${JSON.stringify(item.slice(0, 200))} is not a right.${suggestNearest(word, WORDS)} Write letters in the order ` +
      `lrswipkxtecdan, names such as lookup,read, or one of ${[...ALIASES.keys()].join(", ")}.`,
  );
}

/** Out of Cyrus's order and of Dovecot's, letters with a vowel may well be a word: "list", "edit", "NA". */
function resemblesWord(letters: string): boolean {
  const ordered = /^(l?r?s?w?i?p?k?x?t?e?c?d?a?n?|l?r?w?s?t?i?p?e?k?x?a?c?d?)\d*$/.test(letters);
  return !ordered && !/^(lr|rl)/.test(letters) && /[aei]/.test(letters);
}
