import type { Peer } from "../login/index.js";
import type { Namespace } from "../mailbox/namespace.js";
import type { Eventually } from "../runtime/eventually.js";
import type { Actor, Service } from "../service/index.js";
import type { Status } from "./responses.js";
import type { Decoder, MailboxArgument } from "./wire/decoder.js";

/** What a command may do with its connection. */
export interface Session {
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

/** The admin's name for a mailbox argument. What can name no mailbox gives "", which no mailbox has. */
export function mailboxName({ namespace }: Login, { text }: Pick<MailboxArgument, "text">): string {
  return (text && namespace.resolve(text)) || "";
}
