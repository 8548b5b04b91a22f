// RFC 4314's rights, by the command line's names. A set of rights is its letters, in order, without the macros `c` and `d`.

export interface Right {
  readonly letter: string;
  readonly name: string;
  readonly meaning: string;
}

const RIGHTS: readonly Right[] = [
  { letter: "l", name: "lookup", meaning: "See the mailbox, and subscribe to it" },
  { letter: "r", name: "read", meaning: "Open it and read its messages" },
  { letter: "s", name: "seen", meaning: "Keep track of which messages were read" },
  { letter: "w", name: "write", meaning: "Set flags" },
  { letter: "i", name: "insert", meaning: "Append and copy messages into it" },
  { letter: "p", name: "post", meaning: "Send mail to it" },
  { letter: "k", name: "create", meaning: "Create mailboxes below it" },
  { letter: "x", name: "delete-mailbox", meaning: "Delete or rename it" },
  { letter: "t", name: "delete-message", meaning: "Mark messages as deleted" },
  { letter: "e", name: "expunge", meaning: "Remove deleted messages for good" },
  { letter: "a", name: "admin", meaning: "Read and change its entries" },
  { letter: "n", name: "annotate", meaning: "Annotate messages" },
  ...Array.from("0123456789", (letter) => ({ letter, name: letter, meaning: "Defined by the site" })),
];

const STANDARD = "lrswipkxtean";

/** cyradm's aliases, and then every standard right: its `all` leaves `n` out. */
export const PRESETS: readonly { readonly name: string; readonly rights: string; readonly meaning: string }[] = [
  { name: "read", rights: "lrs", meaning: "read the mail" },
  { name: "post", rights: "lrsp", meaning: "read, and send mail to it" },
  { name: "append", rights: "lrsip", meaning: "read, and add mail" },
  { name: "write", rights: "lrswipkxte", meaning: "read, change and delete" },
  { name: "all", rights: "lrswipkxtea", meaning: "write, and share it with others" },
  { name: "every right", rights: STANDARD, meaning: "all, and annotate" },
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

/** A preset's name if the rights are one, and else their own names. */
export function inShort(letters: string): string {
  return PRESETS.find(({ rights }) => rights === plain(letters))?.name ?? inWords(letters);
}
