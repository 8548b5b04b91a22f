import type { Socket } from "node:net";
import { Backlog, holderOf } from "../net/backlog.js";
import { MailrightsError } from "../runtime/errors.js";
import type { Decoder, Protocol } from "./protocol.js";

export interface TimeLimits {
  /** For each of: a request to arrive whole, its answer to be found, and the reply to be read. */
  readonly request_timeout: number;
  readonly idle_timeout: number;
}

/** Hears why a request got no real answer, or why the connection was dropped. */
export type Complain = (what: string, error: unknown) => void;

/** Answers one client's requests in order. It reads no more while an answer is awaited or a reply is unread. */
export class Connection<Request> {
  readonly #socket: Socket;
  readonly #protocol: Protocol<Request>;
  readonly #decoder: Decoder<Request>;
  readonly #limits: TimeLimits;
  readonly #complain: Complain;
  readonly #backlog = new Backlog();
  #awaiting = false;
  /** No more will be read: the client has half-closed, or the server is stopping. */
  #ending = false;
  #broken = false;
  #answered = 0;
  #lastSeen = { answered: 0, busy: false, since: performance.now() };

  constructor(socket: Socket, protocol: Protocol<Request>, limits: TimeLimits, complain: Complain) {
    this.#socket = socket;
    this.#protocol = protocol;
    this.#decoder = protocol.decoder();
    this.#limits = limits;
    this.#complain = complain;
    socket.on("data", (chunk: Buffer) => {
      if (this.#ending) return;
      this.#decoder.push(chunk);
      this.#serve();
    });
    socket.on("drain", () => this.#serve());
    socket.on("close", () => this.#backlog.release());
    socket.on("end", () => this.finish());
  }

  /** Answers the requests that have come whole, and then closes. */
  finish(): void {
    this.#ending = true;
    this.#serve();
  }

  /** Called now and then, so that a request needs no timer of its own. */
  enforceTimeLimits(time: number): void {
    const busy = this.#decoder.started || this.#socket.writableLength > 0;
    const { answered, busy: wasBusy, since } = this.#lastSeen;
    if (this.#awaiting || answered !== this.#answered || busy !== wasBusy) {
      this.#lastSeen = { answered: this.#answered, busy, since: time };
    } else if (time - since >= (busy ? this.#limits.request_timeout : this.#limits.idle_timeout)) {
      if (busy) this.#complain("dropped a connection", "The client is too slow to send a request or to read a reply.");
      this.#socket.destroy();
    }
  }

  #serve(): void {
    const socket = this.#socket;
    if (this.#awaiting || !socket.writable || socket.writableNeedDrain) return;
    let replies = "";
    for (let request = this.#nextRequest(); request !== undefined; request = this.#nextRequest()) {
      const reply = this.#answer(request);
      if (typeof reply !== "string") {
        this.#await(reply);
        break;
      }
      replies += reply;
      this.#answered++;
    }
    if (replies !== "") socket.write(replies);
    const held = socket.writableLength + (this.#decoder.started ? this.#decoder.held : 0);
    if (!this.#backlog.hold(held, held > 0 ? holderOf(undefined, socket.remoteAddress) : "")) {
      this.#complain("dropped a connection", "Too many long requests are unfinished.");
      socket.destroy();
    } else if (this.#awaiting || socket.writableNeedDrain) socket.pause();
    else if (this.#ending) socket.end(() => socket.destroy());
    else if (socket.isPaused()) socket.resume();
  }

  /** SMTPD_POLICY_README: in case of trouble, send no reply, log a warning and disconnect. */
  #nextRequest(): Request | undefined {
    try {
      return this.#broken ? undefined : this.#decoder.next();
    } catch (error) {
      this.#complain("dropped a connection", error);
      this.#broken = true;
      this.#ending = true;
      return undefined;
    }
  }

  #answer(request: Request): string | Promise<string> {
    try {
      return this.#protocol.answer(request);
    } catch (error) {
      return this.#failure(error);
    }
  }

  async #await(pending: Promise<string>): Promise<void> {
    this.#awaiting = true;
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      const giveUp = (): void => reject(new MailrightsError("unavailable", "No answer came within request_timeout."));
      timer = setTimeout(giveUp, this.#limits.request_timeout).unref();
    });
    const reply = await Promise.race([pending, late]).catch((error) => this.#failure(error));
    clearTimeout(timer);
    this.#answered++;
    if (this.#socket.writable) this.#socket.write(reply);
    // Other clients get a turn before this one's next request.
    setImmediate(() => {
      this.#awaiting = false;
      this.#serve();
    });
  }

  #failure(error: unknown): string {
    this.#complain("cannot answer", error);
    return this.#protocol.failure(error);
  }
}
