// A spreadsheet takes `-bob` for a formula, `007` for a number and `Mar 2026` for a date. A leading apostrophe keeps
// such a cell text, and is still there when the sheet is saved again.

const EDGES = /^[\s\u200b\u2060]+|(?<![\s\u200b\u2060])[\s\u200b\u2060]+$/g;
const SPACE_AT_END = /[\s\u200b\u2060]'*$/;
const MONTH = "jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz]";
const CONVERTED = new RegExp(
  `^(\\P{L}|err:\\d+$|(true|false|wahr|falsch)$|(${MONTH})\\p{L}*[ ./-]*\\d[\\d ./-]*$)|[,;\u00a0]`,
  "iu",
);

export function asTextCell(text: string): string {
  if (SPACE_AT_END.test(text)) return `'${text}'`;
  return CONVERTED.test(text) || text !== text.normalize() ? `'${text}` : text;
}

export interface Cell {
  readonly text: string;
  /** It was marked as text, so it means just what it says. */
  readonly literal: boolean;
}

export function readCell(written: string): Cell {
  const text = written.replace(EDGES, "");
  if (/^=".*"$/.test(text)) return { text: text.slice(2, -1).replaceAll('""', '"'), literal: true };
  // Text that was pasted from a web page has no-break spaces.
  if (!text.startsWith("'")) return { text: text.replaceAll("\u00a0", " "), literal: false };
  return { text: text.slice(1, SPACE_AT_END.test(text) ? -1 : undefined), literal: true };
}
