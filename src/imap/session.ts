import type { Socket } from "node:net";
import type { Peer } from "../login/index.js";
import type { Namespace } from "../mailbox/namespace.js";
import type { Eventually } from "../runtime/eventually.js";
import type { Actor, Service } from "../service/index.js";
import type { Status } from "./responses.js";
import type { Decoder, MailboxArgument } from "./wire/decoder.js";

/** What differs between the IMAP server and the gateway, which share everything up to the login. */
export interface FrontEnd {
  /** Those that have nothing to do with logging in. */
  capabilities(): string;
  readonly takesAnonymous: boolean;
  /** Takes on someone who has proved who they are, and gives the capabilities that they then have. */
  enter(session: Session, actor: Actor): Promise<string>;
}

/** Serves a connection from its login on. */
export interface Successor {
  /** Grows while the client is active. */
  readonly activity: number;
  /** The socket is paused. `unread` is what the client has sent behind its login. */
  start(socket: Socket, unread: Buffer): void;
  /** It may come before `start`, and more than once. */
  close(reason: string): void;
}

/** What a command may do with its connection. */
export interface Session {
  readonly frontEnd: FrontEnd;
  readonly service: Service;
  readonly peer: Peer;
  /** Whether a password may be sent: over TLS, from loopback, or under `allowplaintext`. */
  readonly takesSecrets: boolean;
  readonly offersTls: boolean;
  readonly login: Login | undefined;
  /** Nobody is left to hear an answer. */
  readonly closed: boolean;
  /** Queues one line, given without its line break. */
  send(line: string): void;
  /** Resolves when what is queued has gone out, or the connection has closed. A long answer calls it on the way. */
  drain(): Promise<void>;
  /** Sends a continuation request, and resolves to the client's next line. */
  ask(challenge: string): Promise<string>;
  logIn(login: Login): void;
  /** Gives the connection up, once the command's status has been sent. */
  handOver(successor: Successor): void;
  /** What to do once the command's status has been sent. */
  afterwards(step: "start-tls" | "close"): void;
}

export interface Login {
  readonly actor: Actor;
  readonly namespace: Namespace;
  selected: { readonly name: string; readonly readOnly: boolean } | undefined;
}

/** A handler reads all its arguments before it awaits or changes anything. */
export type Command =
  | { readonly state: "any" | "before-login"; run(session: Session, args: Decoder): Eventually<Status> }
  | {
      readonly state: "logged-in" | "selected";
      run(session: Session, args: Decoder, login: Login): Eventually<Status>;
    };

/** Who asks about rights, and how they name mailboxes. */
interface Asker {
  readonly actor: Actor;
  readonly namespace: Pick<Namespace, "resolve">;
}

export type Responder = Pick<Session, "service" | "send">;

/** A command that needs so little of its connection that the gateway can run it too. */
export interface RightsCommand {
  readonly state: "logged-in";
  run(session: Responder, args: Decoder, login: Asker): Eventually<Status>;
}

/** The admin's name for a mailbox argument. What can name no mailbox gives "", which no mailbox has. */
export function mailboxName({ namespace }: Asker, { text }: Pick<MailboxArgument, "text">): string {
  return (text && namespace.resolve(text)) || "";
}
