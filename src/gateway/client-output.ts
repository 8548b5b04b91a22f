// What a logged-in client is sent. The gateway's own lines never fall inside one of the server's responses.
import type { Socket } from "node:net";
import { drained } from "../net/drained.js";
import type { Eventually } from "../runtime/eventually.js";
import type { Upstream } from "./upstream.js";

/** A smaller piece is copied, so that it can share a write with the status that follows it. */
const COPIED_BYTES = 2048;
const CLOSE_GRACE_MS = 500;

export class ClientOutput {
  readonly #socket: Socket;
  readonly #upstream: Upstream;
  #text = "";
  #deferred = "";
  #paused = false;

  constructor(socket: Socket, upstream: Upstream) {
    this.#socket = socket;
    this.#upstream = upstream;
  }

  /** Whether the server is kept waiting, because the client does not read. */
  get isBlocked(): boolean {
    return this.#paused;
  }

  /** Queues one line, given without its line break. */
  line(line: string): void {
    if (this.#upstream.isPassing || this.#deferred !== "") this.#deferred += `${line}\r\n`;
    else this.#text += `${line}\r\n`;
  }

  pass(bytes: Buffer): void {
    if (bytes.length < COPIED_BYTES) {
      this.#text += bytes.toString("latin1");
      return;
    }
    this.#write();
    if (this.#socket.writable) this.#socket.write(bytes);
  }

  flush(): void {
    if (!this.#upstream.isPassing) {
      this.#text += this.#deferred;
      this.#deferred = "";
    }
    this.#write();
  }

  /** Reads no more from the server until all has gone out. That bounds memory, and frees the buffer of the last read. */
  throttle(): void {
    if (this.#paused || this.#socket.writableLength === 0 || !this.#socket.writable) return;
    this.#paused = true;
    this.#upstream.pause();
    this.#socket.write("", () => {
      this.#paused = false;
      this.#upstream.resume();
    });
  }

  drain(): Eventually<void> {
    this.flush();
    if (this.#socket.writableNeedDrain) return drained(this.#socket);
  }

  /** Says BYE if that can be done between two responses. With `atOnce`, a client that does not read gets no more. */
  end(bye: string | undefined, atOnce: boolean): void {
    const socket = this.#socket;
    if (socket.destroyed) return;
    if (this.#upstream.isPassing) {
      cutOff(socket);
      return;
    }
    if (bye !== undefined) this.line(`* BYE ${bye}`);
    this.flush();
    const grace = setTimeout(() => cutOff(socket), atOnce ? CLOSE_GRACE_MS : 4 * CLOSE_GRACE_MS);
    socket
      .once("close", () => clearTimeout(grace))
      .end()
      .resume();
  }

  #write(): void {
    if (this.#text !== "" && this.#socket.writable) this.#socket.write(this.#text, "latin1");
    this.#text = "";
  }
}

/** A reset also drops what the kernel has yet to send. Node offers none for TLS. */
function cutOff(socket: Socket): void {
  if ("encrypted" in socket || socket.writableLength === 0 || socket.writableEnded) socket.destroy();
  else socket.resetAndDestroy();
}
