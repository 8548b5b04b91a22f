import type { Program } from "../engine/compile.js";
import { Cache } from "../runtime/cache.js";
import { invalid, MailrightsError } from "../runtime/errors.js";
import { copyOf } from "../runtime/memory.js";
import { type Grant, grantOf, NEVER, partsOf, reworded } from "./ends.js";
import { asSpelt, type Identifier } from "./identifier.js";
import { fromPlainLetters, plainLetters, type Rights } from "./rights.js";

export const MAX_ENTRIES = 10_000;
/** Characters in the stored form. The history keeps it twice for each change. */
const MAX_TEXT = 512 * 1024;

const LETTERS = String.raw`[lrswipkxtean\d]+`;
const LINE = String.raw`[^\t\n]+\t${LETTERS}(?:\t\t\d{1,15} ${LETTERS})*`;
const STORED_FORM = new RegExp(String.raw`^${LINE}(?:\n${LINE})*$`);
/** Comes before each end in the stored form, and nowhere else. */
const END = "\t\t";

export interface Entry extends Grant {
  /** As GETACL spells it: `bob`, `-group:staff`, `anyone`. */
  readonly identifier: Identifier;
}

/** A mailbox's entries, in the order that they were added. It never changes, so mailboxes share it. */
export class Acl {
  static readonly EMPTY = new Acl("");

  /** The stored form: a line for each entry, with a tab between the identifier and its letters, and then its ends. */
  readonly text: string;
  /** Kept here by the projection, which fills it at the first check. */
  compiled: Program | undefined = undefined;
  #entries: readonly Entry[] | undefined;

  private constructor(text: string) {
    this.text = text;
  }

  static parse(text: string): Acl {
    if (text === "") return Acl.EMPTY;
    if (STORED_FORM.test(text)) return new Acl(text);
    throw invalid(`${JSON.stringify(text.slice(0, 200))} is not an ACL.`);
  }

  /** Takes lines of an ACL that `parse` has accepted. */
  static ofCheckedLines(lines: readonly string[]): Acl {
    return new Acl(lines.join("\n"));
  }

  /** Read at the first use: a large site starts sooner, and most of its ACLs are seldom asked about. */
  get entries(): readonly Entry[] {
    this.#entries ??= linesOf(this.text).map(entryOf);
    return this.#entries;
  }

  /** Entries without rights are dropped, and those of one identifier are merged. */
  static of(entries: Iterable<Entry>): Acl {
    const merged = new Map<Identifier, Entry>();
    for (const entry of entries) {
      if (entry.rights !== 0) merged.set(entry.identifier, joined(merged.get(entry.identifier), entry));
    }
    return Acl.#within(Array.from(merged.values(), lineOf).join("\n"));
  }

  static #within(text: string): Acl {
    if (text.length <= MAX_TEXT && countEntries(text) <= MAX_ENTRIES) return new Acl(text);
    throw new MailrightsError("limit", `An ACL holds at most ${MAX_ENTRIES} entries, and ${MAX_TEXT} characters.`);
  }

  rightsOf(identifier: string): Rights {
    return this.entryFor(asSpelt(identifier)).rights;
  }

  /** One without rights, if there is none. It reads no other entry, of which there may be thousands. */
  entryFor(identifier: Identifier): Entry {
    const [start, end] = this.#lineFor(identifier);
    return start < end ? entryOf(this.text.slice(start, end)) : { identifier, rights: 0 };
  }

  /** When its rights end, the soonest first. */
  get ends(): number[] {
    if (!hasEnd(this.text)) return [];
    return this.entries.flatMap(({ ends = [] }) => ends.map(({ until }) => until)).sort((a, b) => a - b);
  }

  /** Without what has ended by a time. */
  at(time: number): Acl {
    if ((this.ends[0] ?? NEVER) > time) return this;
    const left = (entry: Entry): Grant => grantOf(partsOf(entry).filter(({ until }) => until > time));
    return Acl.of(this.entries.map((entry) => ({ identifier: entry.identifier, ...left(entry) })));
  }

  /** No rights removes the entry. An entry that has an end keeps it. */
  with(identifier: Identifier, rights: Rights): Acl {
    return this.withEntry({ identifier, ...reworded(this.entryFor(identifier), rights) });
  }

  withEntry(entry: Entry): Acl {
    const [start, end] = this.#lineFor(entry.identifier);
    const line = entry.rights === 0 ? "" : lineOf(entry);
    const parts = [
      this.text.slice(0, start === this.text.length ? start : Math.max(start - 1, 0)),
      line,
      this.text.slice(end + 1),
    ];
    return Acl.#within(parts.filter((part) => part !== "").join("\n"));
  }

  /** Where its line is in the text, or would be added. */
  #lineFor(identifier: string): [start: number, end: number] {
    const { text } = this;
    const isFirst = text.startsWith(`${identifier}\t`);
    const start = isFirst ? 0 : text.indexOf(`\n${identifier}\t`) + 1;
    if ((!isFirst && start === 0) || /[\t\n]/.test(identifier)) return [text.length, text.length];
    const end = text.indexOf("\n", start);
    return [start, end < 0 ? text.length : end];
  }
}

/** The entries that differ between two ACLs, with the rights that they have afterwards. */
export function changedEntries(before: Acl, after: Acl): Entry[] {
  const had = new Map(before.entries.map((entry) => [entry.identifier, entry]));
  const changed = after.entries.filter((entry) => !isSameGrant(had.get(entry.identifier), entry));
  for (const { identifier } of after.entries) had.delete(identifier);
  return [...changed, ...Array.from(had.keys(), (identifier) => ({ identifier, rights: 0 }))];
}

export function isSameGrant(one: Grant | undefined, other: Grant): boolean {
  return one === other || (one?.rights === other.rights && endsText(one) === endsText(other));
}

/** Two entries of one identifier as one. */
export function joined(earlier: Entry | undefined, entry: Entry): Entry {
  return earlier ? { identifier: entry.identifier, ...grantOf([...partsOf(earlier), ...partsOf(entry)]) } : entry;
}

/** Whether an ACL's stored form has an end in it. */
export function hasEnd(text: string): boolean {
  return text.includes(END);
}

/** In an ACL's stored form. */
export function countEntries(text: string): number {
  let count = text === "" ? 0 : 1;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

function endsText({ ends }: Grant): string {
  return ends?.map(({ until, rights }) => `${END}${until} ${plainLetters(rights)}`).join("") ?? "";
}

export function linesOf(text: string): string[] {
  return text === "" ? [] : text.split("\n");
}

export function identifierOfLine(line: string): Identifier {
  return asSpelt(line.slice(0, line.indexOf("\t")));
}

function lineOf(entry: Entry): string {
  const { identifier, rights } = entry;
  // Either would be read back as the start of another entry.
  if (/[\t\n]/.test(identifier)) throw invalid("An identifier cannot hold a tab or a line break.");
  return `${identifier}\t${plainLetters(rights)}${endsText(entry)}`;
}

// A large site repeats few entries in many ACLs. Sharing them saves their memory and that of their rules.
const sharedEntries = new Cache<string, Entry>();
/** Roughly what an entry and its rule take beside their text. */
const ENTRY_BYTES = 500;

export function entryOf(slice: string): Entry {
  let entry = sharedEntries.get(slice);
  if (!entry) {
    const line = copyOf(slice);
    const tab = line.indexOf("\t");
    if (tab < 1) throw invalid(`${JSON.stringify(line)} is not an ACL entry.`);
    const [letters = "", ...timed] = line.slice(tab + 1).split(END);
    const ends = timed
      .map((end) => end.split(" "))
      .map(([until, rights = ""]) => ({ rights: fromPlainLetters(rights), until: Number(until) }));
    entry = {
      identifier: asSpelt(line.slice(0, tab)),
      rights: fromPlainLetters(letters),
      ...(ends.length > 0 && { ends }),
    };
    sharedEntries.set(line, entry, ENTRY_BYTES + 4 * line.length);
  }
  return entry;
}
