import { isUtf8 } from "node:buffer";
import { decodeUtf7 } from "../../mailbox/utf7.js";
import { astring } from "./encoder.js";

/** A command that breaks the grammar. It gets BAD. */
export class BadCommand extends Error {}

const MAX_NESTING = 100;

/** The printable ASCII characters but those given. */
function allBut(excluded: string): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, code) =>
    Number(code > 0x20 && code < 0x7f && !excluded.includes(String.fromCharCode(code))),
  );
}

const ATOM = allBut('(){%*"\\]');
const TAG = allBut('(){%*"\\+');
// Like Cyrus, take wildcards, backslashes and UTF-8 in a bare word: people type passwords and names that way.
const WORD = allBut('(){"').fill(1, 0x80);

/** What a quoted mailbox name can hold that needs neither unescaping nor decoding. */
const VERBATIM = allBut('"\\&').fill(1, 0x20, 0x21);

export interface MailboxArgument {
  /** Undefined if it is not modified UTF-7. */
  readonly text: string | undefined;
  /** For a response. */
  readonly echo: string;
}

const [SPACE, QUOTE, BACKSLASH, OPENING_BRACE] = [0x20, 0x22, 0x5c, 0x7b];

/** Reads one command. The methods are named after RFC 3501's grammar; strings have one character per byte. */
export class Decoder {
  #text = "";
  #at = 0;
  #end = 0;

  reset(text: string, start: number, end: number): void {
    this.#text = text;
    this.#at = start;
    this.#end = end;
  }

  get atEnd(): boolean {
    return this.#at >= this.#end;
  }

  /** Undefined if the command does not start with one. */
  tag(): string | undefined {
    const tag = this.#run(TAG);
    return tag !== "" && tag.length <= 1024 && (this.atEnd || this.peek(" ")) ? tag : undefined;
  }

  atom(what: string): string {
    return this.#run(ATOM) || this.#expected(what);
  }

  /** An atom in upper case. */
  keyword(what: string): string {
    return this.atom(what).toUpperCase();
  }

  sp(what: string): this {
    if (this.atEnd || this.#text.charCodeAt(this.#at) !== SPACE) this.#expected(what);
    this.#at++;
    return this;
  }

  /** A space and an astring. */
  argument(what: string): string {
    return this.sp(what).astring(what);
  }

  /** A space and an astring that holds UTF-8. */
  textArgument(what: string): string {
    const bytes = Buffer.from(this.argument(what), "latin1");
    if (!isUtf8(bytes)) throw new BadCommand(`Expected ${what} in UTF-8`);
    return bytes.toString();
  }

  /** A space and a mailbox's name. */
  mailbox(what: string): MailboxArgument {
    const start = this.sp(what).#at;
    if (this.#text.charCodeAt(this.#at++) === QUOTE) {
      const text = this.#run(VERBATIM);
      if (this.take('"')) return { text, echo: this.#text.slice(start, this.#at) };
    }
    this.#at = start;
    const written = this.astring(what);
    return { text: decodeUtf7(written), echo: astring(written) };
  }

  astring(what: string): string {
    const first = this.atEnd ? SPACE : this.#text.charCodeAt(this.#at);
    if (first === QUOTE) return this.#quoted();
    if (first === OPENING_BRACE) return this.#literal();
    return this.#run(WORD) || this.#expected(what);
  }

  /** The text that a sticky pattern matches here. */
  match(pattern: RegExp, what: string): string {
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.#text)?.[0];
    if (found === undefined || this.#at + found.length > this.#end) this.#expected(what);
    this.#at += found.length;
    return found;
  }

  /** Reads on from here, and leaves this one where it is. */
  copy(): Decoder {
    const copy = new Decoder();
    copy.reset(this.#text, this.#at, this.#end);
    return copy;
  }

  /** `(item item)`. */
  list<T>(what: string, item: () => T): T[] {
    if (!this.take("(")) this.#expected(`${what} in parentheses`);
    const items: T[] = [];
    while (!this.take(")")) {
      if (items.length > 0) this.sp('")"');
      items.push(item());
    }
    return items;
  }

  /** Passes over one or more arguments whose meaning does not matter, checking only their form. */
  skipArguments(what: string): void {
    if (this.sp(what).atEnd) this.#expected(what);
    let depth = 0;
    while (!this.atEnd) {
      if (this.take("(")) depth++;
      else if (this.take(")")) depth--;
      else if (!this.take(" ")) this.astring(what);
      if (depth > MAX_NESTING) throw new BadCommand(`Parentheses nest more than ${MAX_NESTING} deep`);
      if (depth < 0) break;
    }
    if (depth !== 0) throw new BadCommand("Unbalanced parentheses");
  }

  peek(character: string): boolean {
    return !this.atEnd && this.#text[this.#at] === character;
  }

  take(character: string): boolean {
    if (!this.peek(character)) return false;
    this.#at++;
    return true;
  }

  end(): void {
    if (!this.atEnd) throw new BadCommand("Unexpected extra arguments");
  }

  #run(allowed: Uint8Array): string {
    const text = this.#text;
    const start = this.#at;
    let at = start;
    while (at < this.#end && allowed[text.charCodeAt(at)]) at++;
    this.#at = at;
    return text.slice(start, at);
  }

  #quoted(): string {
    const text = this.#text;
    let value = "";
    let from = this.#at + 1;
    for (let at = from; at < this.#end; at++) {
      const code = text.charCodeAt(at);
      if (code === QUOTE) {
        this.#at = at + 1;
        return value + text.slice(from, at);
      }
      if (code === BACKSLASH) {
        value += text.slice(from, at);
        from = ++at;
        if (text[at] !== '"' && text[at] !== "\\") throw new BadCommand('Only " and \\ may follow \\ in a string');
      } else if (code < SPACE && (code === 0 || code === 10 || code === 13)) {
        break;
      }
    }
    throw new BadCommand("A quoted string is not closed, or holds a NUL or a line break");
  }

  #literal(): string {
    const header = /\{(\d+)\+?\}\r?\n/y;
    header.lastIndex = this.#at;
    const length = Number(header.exec(this.#text)?.[1]);
    const end = header.lastIndex + length;
    if (!(end <= this.#end)) this.#expected("a literal, such as {5} at the end of a line");
    const value = this.#text.slice(header.lastIndex, end);
    if (value.includes("\0")) throw new BadCommand("A literal cannot hold NUL");
    this.#at = end;
    return value;
  }

  #expected(what: string): never {
    throw new BadCommand(`Expected ${what}`);
  }
}
