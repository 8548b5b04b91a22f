import type { Program } from "../engine/compile.js";
import { invalid, MailrightsError } from "../runtime/errors.js";
import { asSpelt, type Identifier } from "./identifier.js";
import { fromPlainLetters, plainLetters, type Rights } from "./rights.js";

export const MAX_ENTRIES = 10_000;
/** Characters in the stored form. The history keeps it twice for each change. */
const MAX_TEXT = 512 * 1024;

const STORED_FORM = /^[^\t\n]+\t[lrswipkxtean\d]+(?:\n[^\t\n]+\t[lrswipkxtean\d]+)*$/;

export interface Entry {
  /** As GETACL spells it: `bob`, `-group:staff`, `anyone`. */
  readonly identifier: Identifier;
  readonly rights: Rights;
}

/** A mailbox's entries, in the order that they were added. It never changes, so mailboxes share it. */
export class Acl {
  static readonly EMPTY = new Acl("", []);

  /** The stored form: a line for each entry, with a tab between the identifier and its letters. */
  readonly text: string;
  /** Kept here by the projection, which fills it at the first check. */
  compiled: Program | undefined = undefined;
  #entries: readonly Entry[] | undefined;

  private constructor(text: string, entries?: readonly Entry[]) {
    this.text = text;
    this.#entries = entries;
  }

  static parse(text: string): Acl {
    if (text === "") return Acl.EMPTY;
    if (STORED_FORM.test(text)) return new Acl(text);
    throw invalid(`${JSON.stringify(text.slice(0, 200))} is not an ACL.`);
  }

  /** Read at the first use: a large site starts sooner, and most of its ACLs are seldom asked about. */
  get entries(): readonly Entry[] {
    this.#entries ??= linesOf(this.text).map(entryOf);
    return this.#entries;
  }

  /** Entries without rights are dropped, and those of one identifier are merged. */
  static of(entries: Iterable<Entry>): Acl {
    const merged = new Map<Identifier, Rights>();
    for (const { identifier, rights } of entries) {
      if (rights !== 0) merged.set(identifier, rights | (merged.get(identifier) ?? 0));
    }
    const lines = Array.from(merged, ([identifier, rights]) => lineOf(identifier, rights));
    return Acl.#within(lines, lines.map(entryOf));
  }

  static #within(lines: readonly string[], entries: readonly Entry[]): Acl {
    const text = lines.join("\n");
    if (lines.length <= MAX_ENTRIES && text.length <= MAX_TEXT) return new Acl(text, entries);
    throw new MailrightsError("limit", `An ACL holds at most ${MAX_ENTRIES} entries, and ${MAX_TEXT} characters.`);
  }

  rightsOf(identifier: string): Rights {
    return this.entries.find((entry) => entry.identifier === identifier)?.rights ?? 0;
  }

  /** No rights removes the entry. */
  with(identifier: Identifier, rights: Rights): Acl {
    const found = this.entries.findIndex((entry) => entry.identifier === identifier);
    const at = found < 0 ? this.entries.length : found;
    const lines = linesOf(this.text);
    const put = rights === 0 ? [] : [lineOf(identifier, rights)];
    return Acl.#within(lines.toSpliced(at, 1, ...put), this.entries.toSpliced(at, 1, ...put.map(entryOf)));
  }
}

/** The entries that differ between two ACLs, with the rights that they have afterwards. */
export function changedEntries(before: Acl, after: Acl): Entry[] {
  const had = new Map(before.entries.map(({ identifier, rights }) => [identifier, rights]));
  const changed = after.entries.filter(({ identifier, rights }) => had.get(identifier) !== rights);
  for (const { identifier } of after.entries) had.delete(identifier);
  return [...changed, ...Array.from(had.keys(), (identifier) => ({ identifier, rights: 0 }))];
}

export function linesOf(text: string): string[] {
  return text === "" ? [] : text.split("\n");
}

function lineOf(identifier: string, rights: Rights): string {
  // Either would be read back as the start of another entry.
  if (/[\t\n]/.test(identifier)) throw invalid("An identifier cannot hold a tab or a line break.");
  return `${identifier}\t${plainLetters(rights)}`;
}

// A large site repeats few entries in many ACLs. Sharing them saves their memory and that of their rules.
const sharedEntries = new Map<string, Entry>();
const MOST_SHARED_ENTRIES = 200_000;

export function entryOf(slice: string): Entry {
  let entry = sharedEntries.get(slice);
  if (!entry) {
    // A copy, since V8 keeps the whole of a string for as long as a slice of it lives.
    const line = Buffer.from(slice).toString();
    const tab = line.indexOf("\t");
    if (tab < 1) throw invalid(`${JSON.stringify(line)} is not an ACL entry.`);
    entry = { identifier: asSpelt(line.slice(0, tab)), rights: fromPlainLetters(line.slice(tab + 1)) };
    if (sharedEntries.size >= MOST_SHARED_ENTRIES) sharedEntries.clear();
    sharedEntries.set(line, entry);
  }
  return entry;
}
