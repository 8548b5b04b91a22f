import type { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { isLoopback, parseAddress } from "../engine/address.js";
import type { Peer } from "../login/index.js";
import { Backlog, holderOf } from "../net/backlog.js";
import { drained } from "../net/drained.js";
import { hasSpentTime, spendTime } from "../net/time-shares.js";
import type { TlsAcceptor } from "../net/tls.js";
import { sharingClock } from "../runtime/clock.js";
import { keepLogin } from "../service/auth/index.js";
import type { Service } from "../service/index.js";
import { capabilities } from "./commands/general.js";
import { NO_MAIL } from "./commands/messages.js";
import { dispatch } from "./dispatch.js";
import type { Status } from "./responses.js";
import type { FrontEnd, Login, Session, Successor } from "./session.js";
import { BadCommand, Decoder } from "./wire/decoder.js";
import { AFTER_LOGIN, CommandReader } from "./wire/reader.js";

/** A client's turn ends after this long, or this much output, so that one that pipelines cannot starve the rest. */
const TURN_MS = 2;
const TURN_BYTES = 128 * 1024;
const COMMANDS_PER_LOOK = 4;
/** Node reads up to 32 full chunks from one socket before it looks at another. */
const FLOOD_BYTES = 32 * 1024;
const CLOSE_GRACE_MS = 2000;

/** One client: runs its commands in order, and sends the responses to each chunk of input in one write. */
export class Connection implements Session {
  readonly service: Service;
  readonly frontEnd: FrontEnd;
  peer: Peer;
  login: Login | undefined = undefined;

  readonly #tls: TlsAcceptor | undefined;
  readonly #backlog = new Backlog();
  readonly #reader = new CommandReader();
  readonly #args = new Decoder();
  #socket: Socket;
  #encrypted = false;
  #holder: string;
  #output = "";
  #busy = false;
  #inputEnded = false;
  #farewell: string | undefined;
  #commands = 0;
  #afterwards: "start-tls" | "close" | "hand-over" | undefined;
  #successor: Successor | undefined;
  #awaited: (() => void) | undefined;

  constructor(service: Service, frontEnd: FrontEnd, socket: Socket, address: string, tls: TlsAcceptor | undefined) {
    this.#holder = holderOf(undefined, address);
    this.service = service;
    this.frontEnd = frontEnd;
    this.peer = { address, protocol: "imap" };
    this.#socket = socket;
    this.#tls = tls;
  }

  /** It grows with each command, so that the server can tell an idle client without a timer for each. */
  get activity(): number {
    return this.#commands + (this.#successor?.activity ?? 0);
  }

  get isLoggedIn(): boolean {
    return (this.login ?? this.#successor) !== undefined;
  }

  get takesSecrets(): boolean {
    return this.#encrypted || this.service.config.allowplaintext || isLoopback(parseAddress(this.peer.address ?? ""));
  }

  get offersTls(): boolean {
    return this.#tls !== undefined && !this.#encrypted;
  }

  get closed(): boolean {
    return !this.#socket.writable;
  }

  start(implicitTls: boolean): void {
    const greet = (): void => this.send(`* OK [CAPABILITY ${capabilities(this)}] mailrights ready`);
    if (implicitTls) {
      this.#wait(this.#secure().then(greet));
    } else {
      this.#listen();
      greet();
      this.#pump();
    }
  }

  /** Says BYE and closes, after the command that is running, if `patient`. */
  close(reason: string, patient = false): void {
    if (this.#successor && this.#afterwards !== "hand-over") {
      this.#successor.close(reason);
      return;
    }
    this.#farewell = reason;
    if (patient && this.#busy && !this.#awaited) return;
    this.send(`* BYE ${reason}`);
    this.#end();
  }

  send(line: string): void {
    this.#output += `${line}\r\n`;
  }

  async drain(): Promise<void> {
    this.#flush();
    this.#hold(this.#reader.text.length);
    return this.#socket.writableNeedDrain ? drained(this.#socket) : nextTurn();
  }

  async ask(challenge: string): Promise<string> {
    this.send(`+ ${challenge}`);
    await this.drain();
    for (const reader = this.#reader; ; ) {
      const framed = reader.next(false);
      if (framed === "command") return reader.text.slice(reader.start, reader.end);
      if (framed === "too-long") reader.refuse();
      if (framed === "too-long" || this.#inputEnded) throw new BadCommand("The response is too long, or was cut off");
      this.#hold(reader.release());
      await new Promise<void>((resolve) => {
        this.#awaited = resolve;
        this.#socket.resume();
      });
      this.#awaited = undefined;
    }
  }

  logIn(login: Login): void {
    this.login = login;
    this.#holder = holderOf(login.actor, this.peer.address);
    this.#reader.limits = AFTER_LOGIN;
    if (!this.#socket.destroyed) this.#socket.once("close", keepLogin(this.service, login.actor));
  }

  handOver(successor: Successor): void {
    this.#successor = successor;
    this.#afterwards = "hand-over";
    if (this.#socket.destroyed) successor.close("");
    else this.#socket.once("close", () => successor.close(""));
  }

  afterwards(step: "start-tls" | "close"): void {
    this.#afterwards = step;
  }

  #listen(): void {
    const ended = (): void => {
      this.#inputEnded = true;
      this.#wake();
    };
    this.#socket.on("data", (chunk: Buffer) => this.#receive(chunk));
    this.#socket
      .on("end", ended)
      .on("close", ended)
      .on("close", () => this.#hold(0))
      .resume();
  }

  /** Notes the input that the connection keeps while it waits. If there is no room, it closes and gives false. */
  #hold(input: number): boolean {
    // A command that is under way counts until it ends, even if its client has gone.
    if (this.closed && this.#busy) return false;
    const unread = this.#socket.writableLength;
    if (this.#backlog.hold(this.closed ? 0 : input + unread, this.#holder)) return true;
    if (!this.#busy) this.#backlog.release();
    this.#reader.clear();
    if (unread > input) this.#socket.destroy();
    else this.close("[UNAVAILABLE] Too many long commands are unfinished");
    return false;
  }

  #receive(chunk: Buffer): void {
    if (this.#socket.writableEnded) return;
    this.#reader.push(chunk.toString("latin1"));
    if (this.#busy && !this.#awaited) {
      this.#socket.pause();
      this.#hold(this.#reader.text.length);
    }
    this.#wake();
    if (chunk.length >= FLOOD_BYTES && !this.#busy) this.#wait(nextTurn());
  }

  #wake(): void {
    if (this.#awaited) this.#awaited();
    else if (!this.#busy) this.#pump();
  }

  #pump(): void {
    sharingClock(() => this.#runCommands());
    if (this.#busy) return;
    this.#flush();
    this.#hold(this.#reader.release());
    if (this.#inputEnded) this.#end();
    else if (this.#socket.isPaused()) this.#socket.resume();
  }

  #runCommands(): void {
    const began = performance.now();
    let time = began;
    for (let count = 1; !this.#busy && this.#socket.writable; count++) {
      const isOver = time > began + TURN_MS || this.#output.length > TURN_BYTES || this.#socket.writableNeedDrain;
      if (this.#afterwards || this.#farewell) {
        this.#leavePlainCommands();
      } else if (isOver || (count === 1 && hasSpentTime(this.#holder))) {
        this.#wait(this.drain());
      } else {
        const framed = this.#reader.next();
        if (framed === "incomplete") break;
        if (framed === "command") this.#execute();
        else this.#answerUnfinished(framed === "literal");
        if (count % COMMANDS_PER_LOOK === 0) time = performance.now();
      }
    }
    spendTime(this.#holder, performance.now() - began);
  }

  #execute(): void {
    this.#commands++;
    const { start, end, text } = this.#reader;
    if (end - start > FLOOD_BYTES && !this.#hold(text.length)) return;
    const tag = this.#readTag();
    const status = tag === undefined ? "BAD Expected a tag and a command" : dispatch(this, this.#args);
    if (typeof status === "string") this.#output += `${tag ?? "*"} ${status}\r\n`;
    else this.#wait(status.then((arrived) => this.send(`${tag} ${arrived}`)));
  }

  /** A literal has been announced, or a limit has been passed. */
  #answerUnfinished(fits: boolean): void {
    const reader = this.#reader;
    const appends = this.login && /^\S+ APPEND /i.test(reader.text.slice(reader.start, reader.start + 2048));
    if (fits && !appends) {
      if (reader.synchronizing) this.send("+ Ready");
      reader.acceptLiteral();
    } else {
      const { command, literal } = reader.limits;
      const tooBig: Status = `BAD [TOOBIG] A command is limited to ${command} bytes, and a literal to ${literal}`;
      this.send(`${this.#readTag() ?? "*"} ${appends ? NO_MAIL : tooBig}`);
      reader.refuse();
    }
  }

  #readTag(): string | undefined {
    this.#args.reset(this.#reader.text, this.#reader.start, this.#reader.end);
    return this.#args.tag();
  }

  #leavePlainCommands(): void {
    const step = this.#afterwards;
    this.#afterwards = undefined;
    if (step === "close") this.#end();
    else if (step === "hand-over") this.#leave(this.#successor as Successor);
    else if (this.#farewell) this.close(this.#farewell);
    else this.#wait(this.#secure());
  }

  /** From here on it is busy for good. */
  #leave(successor: Successor): void {
    this.#busy = true;
    this.#flush();
    this.#socket.removeAllListeners("data").pause();
    this.#reader.release();
    const unread = Buffer.from(this.#reader.text, "latin1");
    this.#reader.clear();
    this.#backlog.release();
    successor.start(this.#socket, unread);
    if (this.#farewell) successor.close(this.#farewell);
  }

  /** Whatever was sent behind STARTTLS came in the clear, and is discarded (RFC 9051 section 6.2.1). */
  async #secure(): Promise<void> {
    const plain = this.#socket;
    if (this.activity > 0) {
      plain.removeAllListeners("data").pause();
      while (plain.read() !== null);
      this.#reader.clear();
    }
    this.#flush();
    const socket = await this.#tls?.accept(plain);
    if (!socket) {
      plain.destroy();
      return;
    }
    this.#socket = socket;
    this.#encrypted = true;
    if (socket.authorized) this.peer = { ...this.peer, certificate: socket.getPeerX509Certificate() };
    this.#listen();
  }

  /** Takes no further command until `work` is done. */
  #wait(work: Promise<unknown>): void {
    this.#busy = true;
    this.#flush();
    this.#hold(this.#reader.text.length);
    const resume = (): void => {
      this.#busy = false;
      this.#pump();
    };
    // Work that never left the microtask queue has given no other client a turn.
    work.then(() => (this.#reader.isEmpty ? resume() : setImmediate(resume)));
  }

  #flush(): void {
    if (this.#output !== "" && this.#socket.writable) this.#socket.write(this.#output, "latin1");
    this.#output = "";
  }

  #end(): void {
    this.#flush();
    const socket = this.#socket;
    if (socket.destroyed || socket.writableEnded) return;
    const grace = setTimeout(() => socket.destroy(), CLOSE_GRACE_MS);
    socket.once("close", () => clearTimeout(grace));
    socket.end().resume();
  }
}
