import type { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { Backlog, holderOf } from "../net/backlog.js";
import { hasSpentTime, spendTime } from "../net/time-shares.js";
import { andThen, type Eventually } from "../runtime/eventually.js";
import { type Actor, type Service, takeTurn } from "../service/index.js";
import { noRoom } from "./bodies.js";
import { callerGone } from "./failures.js";

/** Roughly what a request takes beside its text. A client can send any number ahead of their answers. */
const REQUEST_BYTES = 6 * 1024;
/** Less than this is in the socket's buffer at once, or costs no more than the connection does. */
const SHORT_BYTES = 1024;
/** A shorter body is parsed too soon to count against its sender's time. */
const LONG_BODY = 8 * 1024;

/** What one request takes of the memory, time and turns that all share. One that never waits takes nothing. */
export class Load {
  readonly #request: IncomingMessage;
  readonly #response: ServerResponse;
  readonly #backlog = new Backlog();
  #body = 0;
  #endTurn: (() => void) | undefined;

  constructor(request: IncomingMessage, response: ServerResponse) {
    this.#request = request;
    this.#response = response;
  }

  /** For as much of the body as has come. */
  mayReceive(bytes: number, actor: Actor): boolean {
    this.#body = bytes;
    return bytes <= SHORT_BYTES || this.#hold(bytes, actor);
  }

  /** Counts a request that has to wait, until it is answered. It refuses one that there is no room for. */
  requireRoom(actor: Actor): void {
    const { url = "", rawHeaders } = this.#request;
    const text = rawHeaders.reduce((sum, each) => sum + each.length, url.length);
    if (!this.#hold(this.#overhead() + text + 2 * this.#body, actor)) throw noRoom();
  }

  /** A stranger waits for no turn of their own: to log in has its limits, and many may share an address. */
  awaitTurn(service: Service, actor: Actor): Eventually<void> {
    if (actor.kind !== "user") return this.#awaitTime(actor);
    this.requireRoom(actor);
    return andThen(takeTurn(service, actor, "answer"), (end) => {
      this.#endTurn = end;
      if (this.#request.socket.destroyed && this.#request.method === "GET") throw callerGone();
      return this.#awaitTime(actor);
    });
  }

  /** Runs the parsing and checking of the body. */
  parsing<T>(actor: Actor, work: () => T): T {
    if (this.#body < LONG_BODY) return work();
    const began = performance.now();
    try {
      return work();
    } finally {
      spendTime(holderOf(actor, actor.peer.address), performance.now() - began);
    }
  }

  /** From now on it counts what the client has not read. It closes a connection that there is no room for. */
  answered(actor: Actor): void {
    const [response, { socket }] = [this.#response, this.#request];
    this.#endTurn?.();
    this.#endTurn = undefined;
    const unread = response.writableLength;
    const isKept =
      (unread > SHORT_BYTES || response.socket === null) && !response.writableFinished && !socket.destroyed;
    if (isKept && this.#hold(this.#overhead() + unread, actor)) {
      releaseWhenClosed(this.#backlog, socket, response);
    } else {
      this.#backlog.release();
      if (isKept) socket.destroy();
    }
  }

  #awaitTime(actor: Actor): Eventually<void> {
    if (this.#body < LONG_BODY || !hasSpentTime(holderOf(actor, actor.peer.address))) return;
    return nextTurn().then(() => this.#awaitTime(actor));
  }

  /** A request that was sent ahead counts as a long one, so that it cannot crowd out others' first. */
  #overhead(): number {
    return this.#response.socket === null ? 2 * REQUEST_BYTES : REQUEST_BYTES;
  }

  #hold(bytes: number, actor: Actor): boolean {
    return this.#backlog.hold(bytes, holderOf(actor, actor.peer.address));
  }
}

const open = new WeakMap<object, Set<Backlog>>();

/** A response that waits behind another on its connection never hears that the connection has closed. */
function releaseWhenClosed(backlog: Backlog, socket: Socket, response: ServerResponse): void {
  const all = open.get(socket) ?? new Set<Backlog>();
  if (!open.has(socket)) {
    open.set(socket, all);
    socket.once("close", () => {
      for (const each of all) each.release();
    });
  }
  all.add(backlog);
  response.once("close", () => all.delete(backlog) && backlog.release());
}
