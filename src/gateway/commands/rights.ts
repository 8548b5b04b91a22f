// The ACL and group commands are answered here, by the IMAP server's own handlers. The mail server never sees them.

import type { Decoder, RightsCommand, Status } from "../../imap/index.js";
import { messageOf } from "../../runtime/errors.js";
import type { Eventually } from "../../runtime/eventually.js";
import { audited, type Call, changed, type GatewayCommand, resolve } from "../call.js";
import { learnOwn } from "./changes.js";

const NOT_YET = "NO [UNAVAILABLE] The change is stored, but the mail server does not enforce it yet";

function answer(command: RightsCommand, call: Call, args: Decoder): Eventually<Status> {
  const namespace = { resolve: (text: string) => resolve(call, { text })?.name };
  return command.run(call, args, { actor: call.actor, namespace });
}

export function asking(command: RightsCommand): GatewayCommand["run"] {
  return (call, args) => answer(command, call, args);
}

export function askingOfMailbox(command: RightsCommand): GatewayCommand["run"] {
  return async (call, args) => {
    await learnOwn(call, resolve(call, args.copy().mailbox("a mailbox")));
    return answer(command, call, args);
  };
}

export function changingAcl(command: RightsCommand): GatewayCommand["run"] {
  return async (call, args) => {
    const name = resolve(call, args.copy().mailbox("a mailbox"));
    await learnOwn(call, name);
    const status = await audited(call, name, () => answer(command, call, args));
    return name ? onceEnforced(call, changed(call, status, name), name.name) : status;
  };
}

export function changingGroup(command: RightsCommand): GatewayCommand["run"] {
  return async (call, args) => onceEnforced(call, await answer(command, call, args));
}

async function onceEnforced(call: Call, status: Status, mailbox?: string): Promise<Status> {
  try {
    await call.sync.enforced(mailbox);
    return status;
  } catch (error) {
    call.service.log.warn({ mailbox, error: messageOf(error) }, "a client's change has yet to be pushed");
    return NOT_YET;
  }
}
