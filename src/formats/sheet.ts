import { pipeline } from "node:stream/promises";
import { CsvError, parse } from "csv-parse";
import { type Cell, readCell } from "./cells.js";
import { type Contents, quoted } from "./contents.js";
import { denies, isEffect, mayRestrict } from "./restrictions.js";
import type { Pieces } from "./text.js";

/** The headings that each column goes by, in lower case. An earlier one is preferred. */
const COLUMNS = {
  "grants-csv": [
    ["mailbox", "mailboxes", "folder"],
    ["identifier", "who", "grantee", "principal", "user", "username", "group", "holder"],
    ["rights", "right", "permissions", "permission", "access"],
  ],
  "members-csv": [
    ["group", "groups", "groupname"],
    ["member", "members", "user", "users", "username", "holder"],
  ],
} as const;

const UNTIL = [
  "until",
  "expires",
  "expiry",
  "expirydate",
  "expiration",
  "validuntil",
  "validto",
  "ends",
  "end",
  "enddate",
];

const MOST_TITLE_ROWS = 30;

export interface Layout {
  readonly kind: keyof typeof COLUMNS;
  readonly delimiter: string;
  /** The line of the headings. */
  readonly line: number;
  readonly headings: readonly string[];
  /** Where each of the kind's columns is. */
  readonly columns: readonly number[];
  /** Where the ends are, or -1. */
  readonly until: number;
}

export interface SheetRow {
  /** Those of the kind's columns. */
  readonly cells: Cell[];
  readonly until: string;
  /** What a column such as Deny or Effect says, if there is one. */
  readonly denies: boolean | undefined;
  readonly line: number;
}

export const headingOf = (cell: string): string => cell.toLowerCase().replace(/[\s"'_*:\u200b-]/g, "");

/** Finds the row of headings among a file's first lines, below any title. */
export function layoutOf(lines: readonly string[]): Layout | undefined {
  for (const [index, text] of lines.slice(0, MOST_TITLE_ROWS).entries()) {
    for (const delimiter of ",;\t|") {
      const headings = text.split(delimiter).map(headingOf);
      for (const kind of ["grants-csv", "members-csv"] as const) {
        const columns = COLUMNS[kind].map((names) => headings.indexOf(names.find((n) => headings.includes(n)) ?? "\n"));
        const until = headings.findIndex((heading) => UNTIL.includes(heading));
        if (!columns.includes(-1)) return { kind, delimiter, line: index + 1, headings, columns, until };
      }
    }
  }
  return undefined;
}

/** Hands over the kind's columns of each row that has anything in it. */
export async function eachRow(
  contents: Contents,
  pieces: Pieces,
  layout: Layout,
  each: (row: SheetRow) => void,
): Promise<void> {
  const { delimiter, line: headingLine } = layout;
  let heading: Layout | undefined;
  let line = headingLine;
  const take = (record: string[], { lines }: { lines: number }): null => {
    if (!heading) heading = checkedHeading(contents, layout, record);
    else readRow(contents, heading, record.map(readCell), line, each);
    line = headingLine + lines;
    return null;
  };
  const parser = parse({
    delimiter,
    record_delimiter: "\n",
    relax_column_count: true,
    trim: true,
    on_record: take,
  });
  try {
    await pipeline(fromLine(pieces, headingLine), parser.resume());
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw contents.fault(line, "a quote in this row is out of place or never closed. Save the sheet as CSV again.");
  }
}

/** A title need not be good CSV. It is in the first piece, where the headings were found. */
async function* fromLine(pieces: Pieces, line: number): AsyncGenerator<string> {
  let skip = line - 1;
  for await (const piece of pieces) {
    yield skip > 0 ? piece.split("\n").slice(skip).join("\n") : piece;
    skip = 0;
  }
}

/** The layout again, now that quotes are heeded. A column that is passed over might have meant "deny". */
function checkedHeading(contents: Contents, { kind, delimiter, line }: Layout, record: string[]): Layout {
  const found = layoutOf([record.map((cell) => cell.replaceAll(delimiter, " ")).join(delimiter)]);
  if (found?.kind !== kind) throw contents.fault(line, "the headings are in one cell. Give each a column of its own.");
  for (const [i, heading] of found.headings.entries()) {
    if (found.columns.includes(i) || heading === "" || heading === "meaning" || i === found.until) continue;
    if (kind === "grants-csv" && isEffect(heading)) continue;
    const what = quoted(record[i]?.trim() ?? "");
    if (COLUMNS[kind].some((names) => (names as readonly string[]).includes(heading))) {
      throw contents.fault(line, `the column ${what} says what another one does. Rename or remove one.`);
    }
    contents.warnings.push({ what: `column ${what}`, why: "It is not read.", line });
  }
  return found;
}

function readRow(contents: Contents, layout: Layout, cells: Cell[], line: number, each: (row: SheetRow) => void): void {
  const { headings, columns } = layout;
  if (cells.every(({ text }) => text === "")) return;
  // Sheets that were joined repeat their headings.
  if (columns.every((i) => !cells[i]?.literal && headingOf(cells[i]?.text ?? "") === headings[i])) return;
  if (cells.some(({ text }, i) => text !== "" && i >= headings.length)) {
    throw contents.fault(line, "the row has more cells than there are headings. Put a cell with a comma in quotes.");
  }
  const wanted = columns.map((i) => cells[i] ?? { text: "", literal: false });
  const broken = wanted.find(
    ({ text, literal }) => !literal && /^(=|#(NAME|REF|VALUE|N\/A|ERR)|#\p{Lu}+[?!]$|Err:\d+$)/u.test(text),
  );
  if (broken) {
    throw contents.fault(line, `the spreadsheet took ${quoted(broken.text)} for a formula. Type a ' before the name.`);
  }
  each({
    cells: wanted,
    until: cells[layout.until]?.text ?? "",
    denies: effectOf(contents, layout, cells, line),
    line,
  });
}

/** No cell is passed over that another system would read as a restriction. */
function effectOf(
  contents: Contents,
  { kind, headings, columns, until }: Layout,
  cells: Cell[],
  line: number,
): boolean | undefined {
  let effect: boolean | undefined;
  for (const [i, heading] of headings.entries()) {
    if (columns.includes(i) || i === until) continue;
    const text = cells[i]?.text ?? "";
    const refuse = (mend: string): Error =>
      contents.fault(line, `${quoted(text)} in the column ${quoted(heading)} ${mend}.`);
    if (kind === "grants-csv" && isEffect(heading)) {
      const said = denies(heading, text);
      if (said === undefined) throw refuse('does not say whether the row grants or denies. Write "allow" or "deny"');
      if (said === !(effect ?? said)) throw refuse("says the opposite of another column");
      effect = said;
    } else if (heading === "meaning" && text.startsWith("denies ")) {
      if (!effect && !cells[columns[1] ?? 0]?.text.startsWith("-"))
        throw refuse("is beside a grant. Mend the one or the other");
    } else if (mayRestrict(heading, text)) {
      throw refuse(
        'may limit the row, and is not read. Remove the row or the column; "deny" and "until" are columns that are read',
      );
    }
  }
  return effect;
}
