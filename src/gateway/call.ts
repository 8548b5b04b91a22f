// What a command may do with its connection.

import { astring, type Decoder, type MailboxArgument, type Responder, type Status } from "../imap/index.js";
import type { MailboxName } from "../mailbox/names.js";
import type { Rights } from "../mailbox/rights.js";
import { encodeUtf7 } from "../mailbox/utf7.js";
import { hasCode, MailrightsError } from "../runtime/errors.js";
import type { Eventually } from "../runtime/eventually.js";
import { type AuditEvent, isKnownMailbox, requireOnMail } from "../service/gateway/index.js";
import type { Actor } from "../service/index.js";
import type { MailSession } from "./account.js";
import type { ClientInput } from "./client-input.js";
import { isOk, type Reply } from "./upstream.js";

/** A mailbox that a client has named. */
export interface Named {
  readonly name: MailboxName;
  /** The argument to send the server. */
  readonly argument: string;
  /** The user's rights on it. */
  readonly rights: Rights;
}

export interface Selected {
  name: MailboxName;
  readonly argument: string;
  /** It was known here when it was opened, so if it is gone it has been deleted or renamed. */
  readonly wasKnown: boolean;
  /** The rights to flags that the server's session had when it was opened. */
  readonly serverFlags: Rights;
}

/** The sync that keeps the mail server in step. Both reject with `unavailable` if that takes too long. */
export interface Sync {
  /** Resolves once the server enforces the rights on a mailbox as they are now, or without one, on all. */
  enforced(mailbox?: string): Promise<void>;
  /** Resolves once a user's mailboxes on the server are known here. */
  learn(user: string): Promise<void>;
}

export interface Call extends Responder {
  readonly actor: Actor;
  readonly sync: Sync;
  readonly session: MailSession;
  readonly input: ClientInput;
  readonly capabilities: string;
  /** The command's name. */
  readonly command: string;
  selected: Selected | undefined;
  /** The user's rights on the selected mailbox, as of this command. */
  readonly selectedRights: Rights;
  /** Sends the server a command, and the client what it may see of the answer. `edit` rewrites the lines that are held. */
  forward(text: string, edit?: (response: string) => string): Promise<Reply>;
  /** Sends what is queued. */
  flush(): void;
  /** Runs a change of names, during which the selected mailbox may be missing without having been taken away. */
  renaming<T>(work: () => Promise<T>): Promise<T>;
  audit(outcome: AuditEvent["outcome"], mailbox: MailboxName): void;
  /** Ends the connection once the command's status has been sent. */
  logOut(): void;
}

/** A row of the command table. */
export interface GatewayCommand {
  /** The rights that it needs on the selected mailbox. Without them, it needs none selected. */
  readonly onSelected?: Rights;
  /** Those that it needs on the mailbox that it names. */
  readonly onNamed?: Rights;
  /** The server must have this capability, or one that starts with it. */
  readonly capability?: string;
  /** UID may stand before it. `name` then includes that word. */
  readonly takesUid?: boolean;
  run(call: Call, args: Decoder, needs: Rights): Eventually<Status>;
}

export function resolve({ session }: Call, { text }: Pick<MailboxArgument, "text">): MailboxName | undefined {
  return text === undefined ? undefined : session.names.resolve(text);
}

export function argumentFor({ session }: Call, name: MailboxName): string {
  const text = session.names.nameOf(name);
  if (text === undefined) throw new MailrightsError("nonexistent", "Mailbox does not exist");
  return astring(encodeUtf7(text));
}

/** Refuses unless the user holds the rights on the mailbox. A hidden one is refused as a missing one is. */
export async function named(call: Call, written: MailboxArgument, needs: Rights): Promise<Named> {
  const found = resolve(call, written);
  const rights = await audited(call, found, () => requireOnMail(call.service, call.actor, found, needs));
  const name = found as MailboxName;
  return { name, rights, argument: argumentFor(call, name) };
}

/** Records a refusal of the work in the audit trail. */
export async function audited<T>(call: Call, name: MailboxName | undefined, work: () => Eventually<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const isRefusal = hasCode(error, "denied") || hasCode(error, "nonexistent");
    if (isRefusal && name && isKnownMailbox(call.service, name)) call.audit("refused", name);
    throw error;
  }
}

/** Records a change to the mailboxes if the server has made it. */
export function changed(call: Call, status: Status, ...names: MailboxName[]): Status {
  if (isOk(status)) for (const name of names) call.audit("changed", name);
  return status;
}
