// What a logged-in client sends. Commands are held whole, within the IMAP server's limits, and messages never are.

import type { Socket } from "node:net";
import { AFTER_LOGIN } from "../imap/index.js";
import { Backlog } from "../net/backlog.js";
import type { Eventually } from "../runtime/eventually.js";

/** The client has gone, or has sent what ends its connection. The message is for the BYE. */
export class Hangup extends Error {}

/** A literal that has been announced, and whose bytes have not been read. */
export interface Literal {
  readonly length: number;
  readonly synchronizing: boolean;
}

const ANNOUNCEMENT = /\{(\d+)(\+?)\}$/;
/** In APPEND, only a literal that follows the command's name is not a message. */
const BEFORE_MESSAGE = /^\S+ APPEND (?!\{\d+\+?\}$)/i;
const [LINE_FEED, NOTHING] = [10, Buffer.alloc(0)];

export class ClientInput {
  /** Set when the text that was last read ends by announcing a literal. */
  literal: Literal | undefined;
  /** Grows with each chunk. */
  activity = 0;
  readonly #socket: Socket;
  readonly #backlog = new Backlog();
  readonly #holder: string;
  readonly #goOn: () => void;
  #chunk: Buffer;
  #wake: (() => void) | undefined;
  #ended: boolean;

  /** `goOn` sends the client a "+". */
  constructor(socket: Socket, unread: Buffer, holder: string, goOn: () => void) {
    this.#socket = socket;
    this.#chunk = unread;
    this.#holder = holder;
    this.#goOn = goOn;
    this.#ended = socket.readableEnded || socket.destroyed;
    const end = (): void => {
      this.#ended = true;
      this.#wake?.();
    };
    socket
      .on("data", (chunk: Buffer) => this.#receive(chunk))
      .on("end", end)
      .on("close", end)
      .resume();
  }

  /** A command with its literals. It stops short, with `literal` set, at a message and at a literal past the limits. */
  async command(): Promise<string> {
    let text = await this.line();
    while (this.literal && !BEFORE_MESSAGE.test(text)) {
      const { length } = this.literal;
      if (length > AFTER_LOGIN.literal || text.length + length > AFTER_LOGIN.command) break;
      text += "\r\n";
      await this.pipe((bytes) => {
        text += bytes.toString("latin1");
        this.#hold(text.length);
      });
      text += await this.line(text.length);
    }
    this.#hold(0);
    return text;
  }

  /** One character for each byte, without the line break. */
  async line(before = 0): Promise<string> {
    let line = "";
    for (;;) {
      const lineFeed = this.#chunk.indexOf(LINE_FEED);
      line += this.#take(lineFeed + 1 || this.#chunk.length).toString("latin1");
      if (before + line.length > AFTER_LOGIN.command)
        throw new Hangup(`[TOOBIG] A command is limited to ${AFTER_LOGIN.command} bytes`);
      if (lineFeed >= 0) break;
      this.#hold(before + line.length);
      await this.#more();
    }
    this.#hold(before);
    line = line.slice(0, line.endsWith("\r\n") ? -2 : -1);
    const announced = line.endsWith("}") ? ANNOUNCEMENT.exec(line.slice(line.lastIndexOf("{"))) : null;
    this.literal = announced
      ? { length: Math.min(Number(announced[1]), 2 ** 48), synchronizing: announced[2] === "" }
      : undefined;
    return line;
  }

  /** Hands on the literal that was announced, piece by piece, as fast as `write` takes it. */
  async pipe(write: (bytes: Buffer) => Eventually<void>): Promise<void> {
    const { length, synchronizing } = this.literal as Literal;
    this.literal = undefined;
    if (synchronizing) this.#goOn();
    for (let left = length; left > 0; ) {
      if (this.#chunk.length === 0) await this.#more();
      const bytes = this.#take(left);
      left -= bytes.length;
      const written = write(bytes);
      if (written) await written;
    }
  }

  /** Drops what is still to come of a command that has been answered, so that no literal is ever run as commands. */
  async skipRest(): Promise<void> {
    while (this.literal && !this.literal.synchronizing) {
      await this.pipe(() => {});
      await this.line();
    }
    this.literal = undefined;
  }

  release(): void {
    this.#chunk = NOTHING;
    this.#ended = true;
    this.#hold(0);
  }

  #take(length: number): Buffer {
    const chunk = this.#chunk;
    this.#chunk = length >= chunk.length ? NOTHING : chunk.subarray(length);
    return length >= chunk.length ? chunk : chunk.subarray(0, length);
  }

  #receive(chunk: Buffer): void {
    if (this.#ended) return;
    this.activity++;
    this.#chunk = this.#chunk.length === 0 ? chunk : Buffer.concat([this.#chunk, chunk]);
    const wake = this.#wake;
    this.#wake = undefined;
    if (wake) wake();
    else this.#socket.pause();
  }

  async #more(): Promise<void> {
    if (!this.#ended) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        this.#socket.resume();
      });
    }
    if (this.#chunk.length === 0) throw new Hangup("");
  }

  #hold(bytes: number): void {
    if (!this.#backlog.hold(this.#ended ? 0 : bytes, this.#holder))
      throw new Hangup("[UNAVAILABLE] Too many long commands are unfinished");
  }
}
