import { invalid } from "../runtime/errors.js";

/** A set of RFC 4314 rights, one bit each. */
export type Rights = number;

const LETTERS = "lrswipkxtean0123456789";

/** The engine's privilege for each letter, in the same order. */
export const PRIVILEGES: readonly string[] = [
  ..."lookup read seen write insert post create delete-mailbox delete-message expunge admin annotate".split(" "),
  ..."0123456789",
];

export const LOOKUP = 1 << 0;
export const READ = 1 << 1;
export const SEEN = 1 << 2;
export const WRITE = 1 << 3;
export const INSERT = 1 << 4;
export const POST = 1 << 5;
export const CREATE = 1 << 6;
export const DELETE_MAILBOX = 1 << 7;
export const DELETE_MESSAGE = 1 << 8;
export const EXPUNGE = 1 << 9;
export const ADMIN = 1 << 10;
export const ANNOTATE = 1 << 11;
export const STANDARD_RIGHTS = (1 << 12) - 1;
export const ALL_RIGHTS = (1 << LETTERS.length) - 1;

/** RFC 4314 section 4: whoever holds one of these gets an answer to MYRIGHTS. */
export const REVEALING = LOOKUP | READ | INSERT | CREATE | DELETE_MAILBOX | ADMIN;

const BITS = new Map<string, Rights>(
  PRIVILEGES.flatMap((name, i) => [
    [name, 1 << i],
    [LETTERS.charAt(i), 1 << i],
  ]),
);

/** The right with this name or letter, or 0 if there is none. */
export function rightNamed(nameOrLetter: string): Rights {
  return BITS.get(nameOrLetter) ?? 0;
}

export function rightsNamed(privileges: readonly string[]): Rights {
  return privileges.reduce((all, privilege) => all | rightNamed(privilege), 0);
}

export function privilegesOf(rights: Rights): string[] {
  return PRIVILEGES.filter((_, i) => rights & (1 << i));
}

/** The letters without `c` and `d`, whose meaning depends on the site's `deleteright`. */
export function plainLetters(rights: Rights): string {
  let letters = "";
  for (let i = 0; rights >> i; i++) if (rights & (1 << i)) letters += LETTERS[i];
  return letters;
}

export function fromPlainLetters(letters: string): Rights {
  let rights = 0;
  for (const letter of letters) rights |= rightNamed(letter) || refuse(letter);
  return rights;
}

function refuse(letter: string): never {
  throw invalid(`${JSON.stringify(letter)} is not a right. Use lrswipkxtecdan or a digit.`);
}

/** Rights as IMAP writes them, with the legacy macros `c` and `d` (RFC 4314 section 2.1.1). */
export class RightsNotation {
  readonly #deleteright: string;
  readonly #c: Rights;
  readonly #d: Rights;
  readonly #formatted = new Map<Rights, string>();

  /** `deleteright` is the letter that also stands for `x`. */
  constructor(deleteright: string) {
    this.#deleteright = deleteright;
    this.#c = CREATE | (deleteright === "c" ? DELETE_MAILBOX : 0);
    this.#d = DELETE_MESSAGE | EXPUNGE | (deleteright === "d" ? DELETE_MAILBOX : 0);
  }

  /** As in Cyrus, a macro is ignored beside one of its own members. */
  parse(letters: string): Rights {
    let rights = fromPlainLetters(letters.replace(/[cd]/g, ""));
    if (!"cd".includes(this.#deleteright) && letters.includes(this.#deleteright)) rights |= DELETE_MAILBOX;
    if (letters.includes("c") && !(rights & this.#c)) rights |= this.#c;
    if (letters.includes("d") && !(rights & this.#d)) rights |= this.#d;
    return rights;
  }

  format(rights: Rights): string {
    let text = this.#formatted.get(rights);
    if (text === undefined) {
      const macros = (rights & this.#c ? "c" : "") + (rights & this.#d ? "d" : "");
      text = plainLetters(rights & (ADMIN - 1)) + macros + plainLetters(rights & ~(ADMIN - 1));
      if (rights <= STANDARD_RIGHTS) this.#formatted.set(rights, text);
    }
    return text;
  }
}
