// A logged-in client and their session on the mail server: runs each command in turn, once it has been checked.

import type { Socket } from "node:net";
import { AFTER_LOGIN, type Decoder, quoted, type Status, type Successor, statusOf } from "../imap/index.js";
import type { MailboxName } from "../mailbox/names.js";
import { READ, type Rights } from "../mailbox/rights.js";
import { Backlog, holderOf } from "../net/backlog.js";
import { hasCode } from "../runtime/errors.js";
import { andThen, type Eventually } from "../runtime/eventually.js";
import { Pace } from "../runtime/pace.js";
import { keepLogin } from "../service/auth/index.js";
import { type AuditEvent, type AuditTrail, requireOnMail, rightsOnMail } from "../service/gateway/index.js";
import type { Actor, Service } from "../service/index.js";
import type { MailSession } from "./account.js";
import { audited, type Call, type Selected, type Sync } from "./call.js";
import { ClientInput, Hangup } from "./client-input.js";
import { ClientOutput } from "./client-output.js";
import { GATEWAY_COMMANDS } from "./commands/table.js";
import { decoderOf } from "./names.js";
import type { Treatment } from "./response-reader.js";
import { filterNames, namesMailboxes, treatmentOf, withoutServersCodes } from "./responses.js";
import { GO_ON, type Reply, type UpstreamListener } from "./upstream.js";

/** What all of a gateway's connections share. */
export interface Gateway {
  readonly service: Service;
  readonly sync: Sync;
  readonly trail: AuditTrail;
  readonly relays: Set<Relay>;
  /** How long the server may be silent while it owes a reply. */
  readonly timeout: number;
}

/** A client that does the same again within this time is not recorded again. */
const AUDIT_REPEAT_MS = 60_000;
const MOST_REMEMBERED = 64;

export class Relay implements Successor, Call, UpstreamListener {
  readonly service: Service;
  readonly actor: Actor;
  readonly sync: Sync;
  readonly session: MailSession;
  readonly capabilities: string;
  input!: ClientInput;
  command = "";
  selected: Selected | undefined;
  selectedRights: Rights = 0;
  readonly #gateway: Gateway;
  readonly #release: () => void;
  readonly #holder: string;
  readonly #backlog = new Backlog();
  #output: ClientOutput | undefined;
  #tag = "";
  #edit: ((response: string) => string) | undefined;
  /** The responses of one command that wait for their mailboxes to be decided. */
  #listed: { responses: string[]; bytes: number } | undefined;
  #audited: Map<string, number> | undefined;
  #passed = 0;
  #renaming = false;
  #watching = false;
  #loggingOut = false;
  #saidBye = false;
  #closed = false;

  constructor(gateway: Gateway, actor: Actor, session: MailSession, capabilities: string) {
    this.service = gateway.service;
    this.sync = gateway.sync;
    this.actor = actor;
    this.session = session;
    this.capabilities = capabilities;
    this.#gateway = gateway;
    this.#holder = holderOf(actor, actor.peer.address);
    this.#release = keepLogin(this.service, actor);
  }

  get activity(): number {
    return this.#passed + (this.#output ? this.input.activity : 0);
  }

  start(socket: Socket, unread: Buffer): void {
    const output = new ClientOutput(socket, this.session.upstream);
    this.#output = output;
    this.input = new ClientInput(socket, unread, this.#holder, () => {
      output.line("+ Ready");
      output.flush();
    });
    this.session.upstream.listener = this;
    this.#gateway.relays.add(this);
    this.#serve(output).catch((error: unknown) => this.#closeFor(error));
  }

  close(reason: string, atOnce = false): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#gateway.relays.delete(this);
    this.#release();
    this.#backlog.release();
    this.#output?.end(reason === "" || this.#saidBye ? undefined : reason, atOnce);
    if (this.#output) this.input.release();
    this.session.upstream.close();
  }

  /** Ends the connection if the login or the right to read has ended, whatever it is doing. It is called all the time. */
  watch(now: number): void {
    const { upstream } = this.session;
    if (!this.#output?.isBlocked && now - (upstream.waitingSince ?? now) > this.#gateway.timeout) {
      upstream.fail("it did not answer in time");
    }
    if (this.#watching || this.#renaming) return;
    const failed = (error: unknown): void => {
      // Between commands nothing flows, and the next one will be refused.
      if (!hasCode(error, "unavailable") || (this.command !== "" && this.selected && this.#edit)) this.#closeFor(error);
    };
    try {
      const checked = this.#check();
      if (!(checked instanceof Promise)) return;
      this.#watching = true;
      checked.catch(failed).finally(() => (this.#watching = false));
    } catch (error) {
      failed(error);
    }
  }

  // For commands

  send(line: string): void {
    if (!this.#closed) this.#output?.line(line);
  }

  flush(): void {
    this.#output?.flush();
  }

  async forward(text: string, edit = (response: string) => response): Promise<Reply> {
    this.#edit = edit;
    const reply = await this.session.upstream.run(text, this.#tag);
    const listed = this.#listed;
    this.#listed = undefined;
    if (listed) for (const line of await filterNames(this, listed.responses)) this.send(edit(line));
    return withoutServersCodes(reply);
  }

  async renaming<T>(work: () => Promise<T>): Promise<T> {
    this.#renaming = true;
    return work().finally(() => (this.#renaming = false));
  }

  audit(outcome: AuditEvent["outcome"], { name: mailbox }: MailboxName): void {
    const command = this.command.replace("UID ", "");
    const [key, time] = [`${outcome} ${command} ${mailbox}`, Date.now()];
    this.#audited ??= new Map();
    if (time - (this.#audited.get(key) ?? 0) < AUDIT_REPEAT_MS) return;
    if (this.#audited.size >= MOST_REMEMBERED) this.#audited.clear();
    this.#audited.set(key, time);
    this.#gateway.trail.record(this.actor, { outcome, command, mailbox });
  }

  logOut(): void {
    this.#loggingOut = true;
  }

  // For the server's connection

  treat(kind: string): Treatment {
    // It quotes the tag, which has to be put back.
    if (kind === "ESEARCH" && this.session.upstream.tag !== this.#tag) return "hold";
    return treatmentOf(kind);
  }

  pass(bytes: Buffer): void {
    this.#passed++;
    if (!this.#closed) this.#output?.pass(bytes);
  }

  held(response: string, kind: string): void {
    if (!namesMailboxes(kind)) {
      this.#saidBye ||= kind === "BYE";
      const line =
        kind === "ESEARCH" ? response.replace(/\(TAG "[^"]*"\)/i, () => `(TAG ${quoted(this.#tag)})`) : response;
      if (kind !== "MYRIGHTS") this.send(withoutServersCodes(this.#edit?.(line) ?? line));
    } else if (this.#edit && this.command !== "IDLE") {
      this.#listed ??= { responses: [], bytes: 0 };
      this.#listed.responses.push(response);
      this.#listed.bytes += response.length;
      if (!this.#backlog.hold(this.#closed ? 0 : this.#listed.bytes, this.#holder))
        this.close("[LIMIT] The answer is too long");
    }
  }

  received(endsCommand: boolean): void {
    if (!endsCommand) this.flush();
    this.#output?.throttle();
  }

  lost(): void {
    const { message } = this.session.upstream.fail("");
    if (!this.#saidBye)
      this.service.log.warn({ user: this.actor.name, error: message }, "lost a session on the mail server");
    this.close("[UNAVAILABLE] The mail server is unavailable");
  }

  // The commands

  async #serve(output: ClientOutput): Promise<void> {
    const pace = new Pace();
    while (!this.#closed && !this.#loggingOut) {
      const text = await this.input.command();
      const args = decoderOf(text);
      const tag = args.tag();
      this.#tag = tag ?? "*";
      const status =
        tag === undefined
          ? "BAD Expected a tag and a command"
          : await this.#run(args).catch((error) => this.#statusOf(error));
      this.send(`${this.#tag} ${status}`);
      this.command = "";
      this.#edit = this.#listed = undefined;
      this.#backlog.release();
      const draining = output.drain();
      if (draining) await draining;
      if (this.input.literal) await this.input.skipRest();
      if (pace.due(8)) await pace.rest();
    }
    this.close("");
  }

  async #run(args: Decoder): Promise<Status> {
    const first = args.sp("a command").keyword("a command");
    const name = first === "UID" ? args.sp("a command").keyword("a command") : first;
    const command = GATEWAY_COMMANDS.get(name);
    const isOffered = command?.capability === undefined || this.capabilities.includes(` ${command.capability}`);
    if (!command || !isOffered || (first === "UID" && !command.takesUid)) return "BAD Unrecognized command";
    if (this.input.literal && name !== "APPEND") {
      return `BAD [TOOBIG] A command is limited to ${AFTER_LOGIN.command} bytes, and a literal to ${AFTER_LOGIN.literal}`;
    }
    this.command = first === name ? name : `UID ${name}`;
    // Any command may bring news of the selected mailbox.
    const checked = name === "LOGOUT" ? undefined : this.#check();
    if (checked) await checked;
    const { onSelected, onNamed = 0 } = command;
    if (onSelected !== undefined) {
      const open = this.selected?.name;
      if (!open) return "BAD Please select a mailbox first";
      if (onSelected & ~this.selectedRights)
        await audited(this, open, () => requireOnMail(this.service, this.actor, open, onSelected));
    }
    const status = await command.run(this, args, onNamed);
    if (status === GO_ON) throw this.session.upstream.fail("it asked for a literal that was not announced");
    return status;
  }

  /** Throws if the login has ended, or the selected mailbox may no longer be read. */
  #check(): Eventually<void> {
    const { selected } = this;
    return andThen(rightsOnMail(this.service, this.actor, selected?.name, selected?.wasKnown), (rights) => {
      if (!selected || selected !== this.selected || this.#renaming) return;
      this.selectedRights = rights;
      if (rights & READ) return;
      this.#gateway.trail.record(this.actor, {
        outcome: "refused",
        command: this.command || "SELECT",
        mailbox: selected.name.name,
      });
      throw new Hangup("[NOPERM] You may no longer read the selected mailbox");
    });
  }

  #statusOf(error: unknown): Status {
    if (error instanceof Hangup || hasCode(error, "unauthenticated") || this.#closed) throw error;
    return statusOf(error, this.service.log);
  }

  #closeFor(error: unknown): void {
    if (this.#closed) return;
    this.close(error instanceof Hangup ? error.message : statusOf(error, this.service.log).replace(/^\w+ /, ""), true);
  }
}
