import type { Contents } from "./contents.js";
import { readCsv } from "./csv.js";
import { readJsonDump, readTextDump, TEXT_DUMP_LINE } from "./cyrus-dump.js";
import { readExport } from "./export-file.js";
import { GROUP_LINE, readGroupFile } from "./group-file.js";
import { lookalikeOf, otherKindOf } from "./other-kinds.js";
import { layoutOf } from "./sheet.js";
import { type Bytes, isBlank, type Pieces, piecesOf, recoded } from "./text.js";

const HEAD = 16 * 1024;

const UNKNOWN =
  "this is not a file that can be imported. Give what ctl_mboxlist -d or mailrights export wrote, a group file, " +
  'or CSV with the headings "mailbox,identifier,rights" or "group,member".';

/** Fills `contents` from a file of any kind, which it tells by the first lines. */
export async function readFile(contents: Contents, bytes: Bytes, encoding?: string): Promise<void> {
  const rest = piecesOf(
    encoding === undefined ? bytes : await recoded(bytes, encoding, contents.source),
    contents.source,
  );
  try {
    let head = "";
    while (head.length < HEAD) {
      const { done, value } = await rest.next();
      if (done) break;
      head += value;
    }
    await readerOf(contents, head)(contents, following(head, rest));
  } finally {
    await rest.return(undefined);
  }
}

async function* following(head: string, rest: Pieces): AsyncGenerator<string> {
  yield head;
  yield* rest;
}

function readerOf(contents: Contents, head: string): (contents: Contents, pieces: Pieces) => Promise<void> {
  const lines = head.slice(0, 4 * HEAD).split("\n");
  const index = lines.findIndex((line) => !isBlank(line));
  const first = lines[index];
  if (first === undefined) throw contents.fault(undefined, "the file is empty.");
  if (/^\s*\[\s*([{\]]|$)/.test(first)) return readExport;
  if (/^\s*\{\s*(["}]|$)/.test(first)) return readJsonDump;
  if (TEXT_DUMP_LINE.test(first)) return readTextDump;
  // Short lines keep the patterns quick.
  const sample = lines
    .slice(index, index + 50)
    .map((line) => line.slice(0, 300))
    .join("\n");
  const lookalike = lookalikeOf(sample);
  if (lookalike) throw contents.fault(index + 1, lookalike);
  const layout = layoutOf(lines);
  if (layout) return (_, pieces) => readCsv(contents, pieces, layout);
  if (GROUP_LINE.test(first)) return readGroupFile;
  throw contents.fault(index + 1, otherKindOf(sample) ?? UNKNOWN);
}
