import { isUtf8 } from "node:buffer";
import iconv from "iconv-lite";
import { invalid, messageOf } from "../runtime/errors.js";
import { Pace } from "../runtime/pace.js";
import { decodeText } from "../runtime/text-file.js";

export type Bytes = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Text in pieces, each of which but the last ends with a line. */
export type Pieces = AsyncIterable<string>;

const PIECE = 32 * 1024;
const LF = 0x0a;

const PACKED: readonly [RegExp, string][] = [
  [/^(504b0304|d0cf11e0)/, "this is a workbook or an archive. Save the sheet as CSV UTF-8, or unpack the file."],
  [/^53514c69/, 'this is a database or a backup. Put it in place with "mailrights restore".'],
  [/^(1f8b|fd377a58|28b52ffd)/, "this is a compressed file. Unpack it first."],
];

/** Decodes as `decodeText` does, without holding a large UTF-8 file in memory or the thread for long. */
export async function* piecesOf(bytes: Bytes, source: string): AsyncGenerator<string> {
  const pace = new Pace();
  let lines = 0;
  for await (const run of runsOf(bytes, source)) {
    const text = decode(run, source, lines);
    for (let start = 0; start < text.length; ) {
      const end = text.indexOf("\n", start + PIECE) + 1 || text.length;
      yield text.slice(start, end);
      start = end;
      if (pace.due(PIECE)) await pace.rest();
    }
    lines += countLines(text);
  }
}

/** A file in a code page, as UTF-8. One that is plainly Unicode is taken as that. */
export async function recoded(bytes: Bytes, encoding: string, source: string): Promise<Bytes> {
  if (!iconv.encodingExists(encoding) || /^(base64|hex)$/i.test(encoding)) {
    throw invalid(
      `${JSON.stringify(encoding)} is not an encoding. Write one such as windows-1252, latin1 or shift_jis.`,
    );
  }
  const chunks: Buffer[] = [];
  for await (const chunk of bytes) chunks.push(chunk);
  const whole = Buffer.concat(chunks);
  if (isWide(whole.subarray(0, 4), source) || (isUtf8(whole) && whole.some((byte) => byte > 0x7f))) return [whole];
  const text = iconv.decode(whole, encoding);
  const fault = text.indexOf("\ufffd");
  if (fault >= 0) throw invalid(`${source}:${countLines(text.slice(0, fault)) + 1}: this is not ${encoding} text.`);
  return [Buffer.from(text)];
}

/** Runs of bytes that can each be decoded alone. UTF-16 comes as one. */
async function* runsOf(bytes: Bytes, source: string): AsyncGenerator<Buffer> {
  let held: Buffer[] = [];
  let wide: boolean | undefined;
  for await (const chunk of bytes) {
    for (let start = 0; start < chunk.length; start += 2 * PIECE) {
      const part = chunk.subarray(start, start + 2 * PIECE);
      if (wide === undefined) wide = isWide(Buffer.concat([...held, part.subarray(0, 4)]), source);
      const end = wide === false ? part.lastIndexOf(LF) + 1 : 0;
      if (end > 0) {
        yield Buffer.concat([...held, part.subarray(0, end)]);
        held = [];
      }
      held.push(part.subarray(end));
    }
  }
  yield Buffer.concat(held);
}

/** Undefined until there are enough bytes to tell. */
function isWide(head: Buffer, source: string): boolean | undefined {
  if (head.length < 4) return undefined;
  const packed = PACKED.find(([magic]) => magic.test(head.toString("hex")));
  if (packed) throw invalid(`${source}: ${packed[1]}`);
  return /^(fffe|feff|00|..00)/.test(head.toString("hex"));
}

function decode(run: Buffer, source: string, linesBefore: number): string {
  try {
    return decodeText(run, source);
  } catch (error) {
    const rest = messageOf(error)
      .slice(source.length)
      .replace(/(?<=not UTF-8 text.*)\.$/, ", or name its code page, as in --encoding windows-1252.");
    throw invalid(source + rest.replace(/(?<=^:)\d+/, (line) => `${linesBefore + +line}`));
  }
}

export function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

/** Hands over each line that is neither blank nor a `#` comment. `ended` is false for a last line without its break. */
export async function eachLine(
  pieces: Pieces,
  each: (line: string, number: number, ended: boolean) => void,
): Promise<void> {
  let before = 0;
  for await (const piece of pieces) {
    const lines = piece.split("\n");
    for (const [i, line] of lines.entries()) {
      if (!isBlank(line)) each(line, before + i + 1, i < lines.length - 1);
    }
    before += lines.length - 1;
  }
}

/** Cyrus has names such as `#calendars`, and a tab follows them. */
export function isBlank(line: string): boolean {
  return /^\s*(#[^\t]*)?$/.test(line);
}
