// RFC 4314's rights in plain words. A set of rights is its letters, in order, without the macros `c` and `d`.

export interface Right {
  readonly letter: string;
  readonly name: string;
  readonly meaning: string;
}

const RIGHTS: readonly Right[] = [
  { letter: "l", name: "See folder", meaning: "See the mailbox, and subscribe to it" },
  { letter: "r", name: "Read", meaning: "Open it and read its messages" },
  { letter: "s", name: "Mark read", meaning: "Keep track of which messages were read" },
  { letter: "w", name: "Flag", meaning: "Set other flags" },
  { letter: "i", name: "Add mail", meaning: "Append and copy messages into it" },
  { letter: "p", name: "Post", meaning: "Send mail to it" },
  { letter: "k", name: "Create folders", meaning: "Create mailboxes below it" },
  { letter: "x", name: "Delete folder", meaning: "Delete or rename it" },
  { letter: "t", name: "Delete mail", meaning: "Mark messages as deleted" },
  { letter: "e", name: "Expunge", meaning: "Remove deleted messages for good" },
  { letter: "a", name: "Share", meaning: "Read and change its entries" },
  { letter: "n", name: "Annotate", meaning: "Annotate messages" },
  ...Array.from("0123456789", (letter) => ({ letter, name: `Site ${letter}`, meaning: "Defined by the site" })),
];

const STANDARD = "lrswipkxtean";

/** cyradm's aliases, and then every standard right: its `all` leaves `n` out. */
export const PRESETS: readonly { readonly name: string; readonly rights: string }[] = [
  { name: "Read", rights: "lrs" },
  { name: "Read and post", rights: "lrsp" },
  { name: "Read and add", rights: "lrsip" },
  { name: "Read and write", rights: "lrswipkxte" },
  { name: "Write and share", rights: "lrswipkxtea" },
  { name: "Everything", rights: STANDARD },
];

export function rightsIn(letters: string): Right[] {
  return RIGHTS.filter(({ letter }) => letters.includes(letter));
}

/** The API writes a macro only beside one of its members, so dropping it loses nothing. */
export function plain(letters: string): string {
  return rightsIn(letters)
    .map(({ letter }) => letter)
    .join("");
}

export function without(letters: string, taken: string): string {
  return [...plain(letters)].filter((letter) => !taken.includes(letter)).join("");
}

/** The standard rights, and the site's own where a row holds one. */
export function columnsFor(held: readonly string[]): Right[] {
  return rightsIn(STANDARD + held.join(""));
}

export function digitsOf(letters: string): string {
  return without(letters, STANDARD);
}

export function inWords(letters: string): string {
  if (plain(letters) === STANDARD) return "every right";
  return rightsIn(letters)
    .map(({ name }) => name)
    .join(", ");
}

export function isNegative(identifier: string): boolean {
  return identifier.startsWith("-");
}
