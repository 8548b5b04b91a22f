// One connection to the mail server. It runs one command at a time.

import { once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import type { Status } from "../imap/index.js";
import { drained } from "../net/drained.js";
import { type MailrightsError, unavailable } from "../runtime/errors.js";
import type { Eventually } from "../runtime/eventually.js";
import type { RemoteAddress } from "../servers/imap/index.js";
import { ResponseReader, type ResponseSink } from "./response-reader.js";

/** Hears the server's untagged responses, and its end. */
export interface UpstreamListener extends ResponseSink {
  /** A chunk has been dealt with. Unless `endsCommand`, nothing more will be said of it. */
  received(endsCommand: boolean): void;
  lost(): void;
}

/** The server's "+", or else the command's status without its tag. */
export type Reply = Status;
export const GO_ON: Reply = "+";

const OWN_TAG = "mailrights";
/** Both servers take these. They answer some others with an untagged BAD, for which nothing could wait. */
const SAFE_TAG = /^[\w.-]{1,32}$/;
const LITERAL = /\{(\d+)\}\r\n/g;
const [SMALL_READ, LARGE_READ] = [2048, 256 * 1024];

export class Upstream {
  listener: UpstreamListener | undefined;
  /** The tag of the command that is running. */
  tag = OWN_TAG;
  /** When the server was last heard from or written to, while a reply is owed. */
  waitingSince: number | undefined;
  readonly #reader: ResponseReader;
  #socket: Socket;
  #failure: MailrightsError | undefined;
  #waiting: { resolve(reply: Reply): void; reject(error: unknown): void } | undefined;
  /** A status that came while nothing waited for one, as when a server ends an IDLE itself. */
  #early: Reply | undefined;
  #replied = false;
  /** Set while the gateway asks something of its own. */
  #collected: string[] | undefined;

  private constructor(address: RemoteAddress, isPlain: boolean) {
    this.#reader = new ResponseReader({
      treat: (kind) => (kind === "" || kind === "+" ? "hold" : (this.listener?.treat(kind) ?? "hold")),
      pass: (bytes) => this.listener?.pass(bytes),
      held: (response, kind) => this.#held(response, kind),
    });
    // One buffer that is used again keeps a large FETCH from making garbage. An idle connection has a small one.
    let buffer = Buffer.allocUnsafeSlow(SMALL_READ);
    const callback = (length: number): boolean => {
      this.#receive(buffer.subarray(0, length));
      const size = length >= SMALL_READ ? LARGE_READ : this.#replied ? SMALL_READ : buffer.length;
      if (size !== buffer.length) buffer = Buffer.allocUnsafeSlow(size);
      return true;
    };
    const onread = isPlain ? { onread: { buffer: () => buffer, callback } } : {};
    this.#socket = connect({ host: address.host, port: address.port, noDelay: true, keepAlive: true, ...onread });
    this.#attach();
  }

  /** Resolves once the server has greeted, over TLS if `tls` is given. Rejects with `unavailable`. */
  static async open(address: RemoteAddress, tls: { ca?: string } | undefined, signal: AbortSignal): Promise<Upstream> {
    const upstream = new Upstream(address, !tls);
    signal.addEventListener("abort", () => upstream.fail("it did not answer in time"));
    try {
      if (tls && address.secure) await upstream.#secure(address.host, tls);
      upstream.tag = "*";
      const greeting = await upstream.reply();
      if (!/^OK\b/i.test(greeting)) throw new Error(`it greeted with ${greeting.slice(0, 200)}`);
      if (tls && !address.secure) {
        if (!isOk((await upstream.ask("STARTTLS")).status)) throw new Error("it offers no STARTTLS");
        await upstream.#secure(address.host, tls);
      }
      return upstream;
    } catch (cause) {
      throw upstream.fail(cause);
    }
  }

  /** Whether the client has been sent a part of a response. */
  get isPassing(): boolean {
    return this.#reader.isPassing;
  }

  /**
   * Sends a command, or as much of one as ends by announcing a literal. Every literal waits for the server's "+", so a
   * server that has given up on a command is never sent bytes that it would read as the next one.
   */
  async run(text: string, tag = OWN_TAG): Promise<Reply> {
    this.tag = SAFE_TAG.test(tag) ? tag : OWN_TAG;
    this.#early = undefined;
    let from = 0;
    let head = `${this.tag} `;
    LITERAL.lastIndex = 0;
    for (let found = LITERAL.exec(text); found; found = LITERAL.exec(text)) {
      const end = LITERAL.lastIndex;
      const reply = await this.say(head + text.slice(from, end - 2));
      if (reply !== GO_ON) return reply;
      [head, from, LITERAL.lastIndex] = ["", end, end + Number(found[1])];
    }
    return this.say(head + text.slice(from));
  }

  /** Runs a command of the gateway's own, and keeps the responses that the client is not to see. */
  async ask(text: string): Promise<{ status: Reply; responses: string[] }> {
    const responses: string[] = [];
    this.#collected = responses;
    try {
      return { status: await this.run(text), responses };
    } finally {
      this.#collected = undefined;
    }
  }

  /** Ends a line of the command that is running. */
  say(line: string): Promise<Reply> {
    if (this.#early === undefined && !this.#failure) this.#socket.write(`${line}\r\n`, "latin1");
    return this.reply();
  }

  reply(): Promise<Reply> {
    if (this.#failure) return Promise.reject(this.#failure);
    if (this.#early !== undefined) return Promise.resolve(this.#early);
    this.waitingSince = performance.now();
    return new Promise((resolve, reject) => {
      this.#waiting = { resolve, reject };
    });
  }

  /** A part of a literal that the server has asked for. If it has answered meanwhile, nobody knows what it would read. */
  write(bytes: Buffer): Eventually<void> {
    if (this.#early !== undefined) this.fail(`it answered in the middle of a message: ${this.#early.slice(0, 200)}`);
    if (this.#failure) throw this.#failure;
    if (this.#socket.write(bytes)) return;
    this.waitingSince = performance.now();
    return drained(this.#socket).then(() => (this.waitingSince = undefined));
  }

  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    if (this.waitingSince !== undefined) this.waitingSince = performance.now();
    this.#socket.resume();
  }

  /** Cuts the connection, which also abandons any command. It gives the error that the command gets. */
  fail(cause: unknown): MailrightsError {
    if (this.#failure) return this.#failure;
    this.#failure = unavailable("The mail server", cause);
    this.#socket.destroy();
    this.#waiting?.reject(this.#failure);
    this.listener?.lost();
    return this.#failure;
  }

  close(): void {
    this.listener = undefined;
    this.fail("the connection was closed");
  }

  #attach(): void {
    this.#socket
      .on("data", (chunk: Buffer) => this.#receive(chunk))
      .on("error", (error) => this.fail(error))
      .on("close", () => this.fail("it closed the connection"));
  }

  async #secure(host: string, { ca }: { ca?: string }): Promise<void> {
    const socket = this.#socket.removeAllListeners("data");
    this.#socket = connectTls({
      socket,
      host,
      minVersion: "TLSv1.2",
      ...(isIP(host) ? {} : { servername: host }),
      ...(ca && { ca }),
    });
    this.#attach();
    const closed = once(this.#socket, "close").then(() => Promise.reject(this.#failure));
    closed.catch(() => {});
    await Promise.race([once(this.#socket, "secureConnect"), closed]);
  }

  #receive(chunk: Buffer): void {
    this.#replied = false;
    if (this.waitingSince !== undefined) this.waitingSince = performance.now();
    try {
      this.#reader.push(chunk);
      this.listener?.received(this.#replied);
    } catch (error) {
      this.fail(error);
    }
  }

  #held(response: string, kind: string): void {
    const isReply = kind === "+" || kind === "" || this.tag === "*";
    if (!isReply) {
      if (this.#collected && kind !== "BYE") this.#collected.push(response);
      else this.listener?.held(response, kind);
      return;
    }
    if (kind !== "+" && !response.startsWith(`${this.tag} `))
      throw new Error("it answered a command that was not sent");
    const [reply, waiting] = [kind === "+" ? GO_ON : response.slice(this.tag.length + 1), this.#waiting];
    if (!waiting && kind === "+") throw new Error("it asked for a literal that was not announced");
    if (this.tag === "*") this.tag = OWN_TAG;
    this.#waiting = this.waitingSince = undefined;
    this.#replied = waiting !== undefined;
    if (waiting) waiting.resolve(reply);
    else this.#early = reply;
  }
}

export function isOk(status: Status): boolean {
  return /^OK\b/i.test(status);
}
