import { Pace } from "../runtime/pace.js";
import type { Contents } from "./contents.js";
import { countLines, type Pieces } from "./text.js";

const [LF, QUOTE, COMMA, BACKSLASH] = [0x0a, 0x22, 0x2c, 0x5c];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

/**
 * Reads a JSON array or object too large to parse at once, however it is laid out. `each` gets every element, or
 * every member as an object of its own, with the line that it starts on.
 */
export async function eachJsonItem(
  contents: Contents,
  pieces: Pieces,
  brackets: "[]" | "{}",
  each: (item: unknown, line: number) => void,
): Promise<void> {
  const splitter = new Splitter(contents, brackets);
  const pace = new Pace();
  for await (const piece of pieces) {
    for (const [text, line] of splitter.split(piece)) {
      let item: unknown;
      try {
        item = JSON.parse(brackets === "{}" ? `{${text}}` : text);
      } catch {
        throw malformed(contents, line);
      }
      each(item, line);
      if (pace.due(8)) await pace.rest();
    }
  }
  splitter.end();
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function malformed(contents: Contents, line: number): Error {
  return contents.fault(line, "this is not valid JSON. Look for a missing or extra comma, quote or bracket.");
}

/** Finds the commas between the outermost items. JSON.parse checks what is between them. */
class Splitter {
  readonly #contents: Contents;
  readonly #brackets: string;
  #state: "before" | "inside" | "after" = "before";
  #depth = 0;
  #line = 1;
  #item = "";
  #itemLine = 1;
  #items = 0;

  constructor(contents: Contents, brackets: string) {
    this.#contents = contents;
    this.#brackets = brackets;
  }

  *split(piece: string): Generator<[text: string, line: number]> {
    let start = 0;
    if (this.#state === "before") {
      start = piece.indexOf(this.#brackets.charAt(0)) + 1;
      this.#requireBlank(start > 0 ? piece.slice(0, start - 1) : piece);
      if (start === 0) return;
      this.#state = "inside";
      this.#itemLine = this.#line;
    }
    while (this.#state === "inside") {
      const end = this.#endOfItem(piece, start);
      const text = this.#item + piece.slice(start, end);
      this.#item = end < piece.length ? "" : text;
      if (end >= piece.length) return;
      const first = text.search(/\S/);
      const closes = piece[end] === this.#brackets[1];
      if (!closes && piece[end] !== ",") throw malformed(this.#contents, this.#line);
      if (first >= 0) yield [text, this.#itemLine + countLines(text.slice(0, first))];
      else if (!closes || this.#items > 0) throw malformed(this.#contents, this.#line);
      if (closes) this.#state = "after";
      this.#items++;
      this.#itemLine = this.#line;
      start = end + 1;
    }
    this.#requireBlank(piece.slice(start));
  }

  end(): void {
    if (this.#state === "after") return;
    const line = this.#itemLine + countLines(/^\s*(?=\S)/.exec(this.#item)?.[0] ?? "");
    throw this.#contents.fault(line, `the file is cut short: it has no closing ${this.#brackets[1]}. Make it again.`);
  }

  #endOfItem(piece: string, start: number): number {
    let at = start;
    for (; at < piece.length; at++) {
      const code = piece.charCodeAt(at);
      if (code === QUOTE) {
        for (at++; at < piece.length && piece.charCodeAt(at) !== QUOTE; at++) {
          if (piece.charCodeAt(at) === BACKSLASH) at++;
          if (piece.charCodeAt(at) === LF) throw malformed(this.#contents, this.#line);
        }
      } else if (code === LF) this.#line++;
      else if (code === OPEN_OBJECT || code === OPEN_ARRAY) this.#depth++;
      else if (this.#depth === 0 && (code === COMMA || code === CLOSE_OBJECT || code === CLOSE_ARRAY)) break;
      else if (code === CLOSE_OBJECT || code === CLOSE_ARRAY) this.#depth--;
    }
    return at;
  }

  #requireBlank(text: string): void {
    const first = text.search(/\S/);
    this.#line += countLines(first < 0 ? text : text.slice(0, first));
    if (first >= 0)
      throw this.#contents.fault(this.#line, `there is text outside the JSON's ${this.#brackets}. Remove it.`);
  }
}
