import { copyOf } from "../../runtime/memory.js";

export interface Limits {
  /** Bytes in a whole command, literals included. */
  readonly command: number;
  readonly literal: number;
}

/** Room for a Kerberos ticket or a bearer token on the line, and for little else. */
const BEFORE_LOGIN: Limits = { command: 96 * 1024, literal: 8 * 1024 };
/** Cyrus takes words and literals of up to 128 KiB. */
export const AFTER_LOGIN: Limits = { command: 1024 * 1024, literal: 256 * 1024 };

export type Framed =
  /** `text` holds a whole command from `start` to `end`, without its last line break. */
  | "command"
  /** A line has announced a literal. Call `acceptLiteral` or `refuse`. */
  | "literal"
  /** The command is past a limit. Call `refuse`. */
  | "too-long"
  | "incomplete";

const CR = 13;
const CLOSING_BRACE = 125;
const ANNOUNCEMENT = /\{(\d+)(\+?)\}$/;
/** How much of the end of a line is searched for an announcement. */
const TAIL = 128;

/** Cuts a stream, held as one character per byte, into commands (RFC 3501 section 7.5, RFC 7888). */
export class CommandReader {
  limits = BEFORE_LOGIN;
  text = "";
  start = 0;
  end = 0;
  /** Whether the client waits for "+" before it sends the literal just announced. */
  synchronizing = false;
  #next = 0;
  #lineStart = 0;
  #scanned = 0;
  #literal: number | undefined;
  #discarding = false;

  push(chunk: string): void {
    const used = Math.min(
      this.#discarding ? Math.max(this.#lineStart, this.text.length - TAIL) : this.#next,
      this.#scanned,
    );
    const dropped = Math.min(used, this.text.length);
    this.text = dropped === this.text.length ? chunk : this.text.slice(dropped) + chunk;
    this.#next = Math.max(this.#next - dropped, 0);
    this.#lineStart = Math.max(this.#lineStart - dropped, 0);
    this.#scanned -= dropped;
  }

  /** Lets go of the input that has been used, and returns the length of the rest. */
  release(): number {
    const { length } = this.text;
    this.push("");
    if (this.text !== "" && this.text.length < length) this.text = copyOf(this.text);
    return this.text.length;
  }

  get isEmpty(): boolean {
    return this.#next >= this.text.length;
  }

  /** Without `literals`, it reads a bare line, such as a SASL response. */
  next(literals = true): Framed {
    const { text } = this;
    for (;;) {
      this.start = this.#next;
      this.#literal = undefined;
      const lineFeed = text.indexOf("\n", this.#scanned);
      if (lineFeed < 0) {
        this.end = text.length;
        this.#scanned = Math.max(this.#scanned, text.length);
        return !this.#discarding && text.length - this.start > this.limits.command ? "too-long" : "incomplete";
      }
      const end = lineFeed > this.#lineStart && text.charCodeAt(lineFeed - 1) === CR ? lineFeed - 1 : lineFeed;
      this.end = end;
      if (!this.#discarding && lineFeed - this.start > this.limits.command) return "too-long";
      if (literals && text.charCodeAt(end - 1) === CLOSING_BRACE) this.#readAnnouncement(end);
      this.#scanned = this.#lineStart = lineFeed + 1;
      if (this.#discarding) {
        this.refuse();
      } else if (this.#literal === undefined) {
        this.#next = this.#scanned;
        return "command";
      } else {
        const fits = this.#literal <= this.limits.literal && end + this.#literal - this.start <= this.limits.command;
        return fits ? "literal" : "too-long";
      }
    }
  }

  acceptLiteral(): void {
    this.#scanned = this.#lineStart = this.#scanned + (this.#literal ?? 0);
  }

  /** Drops the command. What is still to come of it is dropped too, so that no literal is ever run as commands. */
  refuse(): void {
    const lineEnded = this.#lineStart > this.end;
    this.#discarding = !lineEnded || (this.#literal !== undefined && !this.synchronizing);
    if (!this.#discarding) this.#next = this.#scanned;
    else if (lineEnded) this.acceptLiteral();
  }

  /** Forgets all input. */
  clear(): void {
    this.text = "";
    this.#next = this.#lineStart = this.#scanned = 0;
    this.#discarding = false;
  }

  #readAnnouncement(end: number): void {
    const match = ANNOUNCEMENT.exec(this.text.slice(Math.max(this.#lineStart, end - TAIL), end));
    if (!match) return;
    this.#literal = Math.min(Number(match[1]), 2 ** 48);
    this.synchronizing = match[2] === "";
  }
}
