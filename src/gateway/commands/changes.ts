// CREATE, RENAME and DELETE. Each is tried here, then made on the server in the user's session, and then made here.

import type { Decoder, MailboxArgument, Status } from "../../imap/index.js";
import { isInbox, isWithin, type MailboxName } from "../../mailbox/names.js";
import { type ErrorCode, hasCode, invalid, MailrightsError, messageOf } from "../../runtime/errors.js";
import { isKnownMailbox } from "../../service/gateway/index.js";
import type { ChangeOptions, Outcome } from "../../service/index.js";
import { createMailbox, deleteMailbox, renameMailbox } from "../../service/mailboxes/index.js";
import { argumentFor, audited, type Call, changed, resolve } from "../call.js";
import { isOk } from "../upstream.js";

type Change = (options: ChangeOptions) => Promise<Outcome>;

export async function create(call: Call, args: Decoder): Promise<Status> {
  const written = args.mailbox("a mailbox");
  const use = args.match(/( \(USE \((\\\w+ ?)*\)\))?/iy, "parameters");
  args.end();
  const name = newName(call, written);
  await learnOwn(call, call.service.names.inboxOf(call.actor.name));
  const change: Change = (options) => createMailbox(call.service, call.actor, name.name, options);
  const status = await mirrored(call, name, `CREATE ${argumentFor(call, name)}${use}`, change, "exists");
  // It starts with what the server copied from its parent, and the next pass would mend that anyway.
  if (isOk(status)) await call.sync.enforced(name.name).catch(() => {});
  return status;
}

export async function rename(call: Call, args: Decoder): Promise<Status> {
  const [source, target] = [args.mailbox("a mailbox"), args.mailbox("a new name")];
  args.end();
  const [from, to] = [existing(call, source), newName(call, target)];
  await learnOwn(call, from);
  const change: Change = (options) => renameMailbox(call.service, call.actor, from.name, to.name, options);
  return call.renaming(async () => {
    const status = await mirrored(
      call,
      from,
      `RENAME ${argumentFor(call, from)} ${argumentFor(call, to)}`,
      change,
      "nonexistent",
    );
    const { selected, service } = call;
    if (
      isOk(status) &&
      selected &&
      !isInbox(from) &&
      selected.name.domain === from.domain &&
      isWithin(selected.name.path, from.path)
    ) {
      selected.name = service.names.of(to.domain, to.path + selected.name.path.slice(from.path.length));
    }
    return changed(call, status, to);
  });
}

export async function remove(call: Call, args: Decoder): Promise<Status> {
  const written = args.mailbox("a mailbox");
  args.end();
  const name = existing(call, written);
  await learnOwn(call, name);
  const change: Change = (options) => deleteMailbox(call.service, call.actor, name.name, options);
  return call.renaming(async () => {
    const status = await mirrored(call, name, `DELETE ${argumentFor(call, name)}`, change, "nonexistent");
    if (isOk(status) && call.selected?.name.name === name.name) {
      await call.session.upstream.ask("UNSELECT");
      call.selected = undefined;
    }
    return status;
  });
}

/** `done` is the error that the change gets if a sync has seen it on the server, and made it here first. */
async function mirrored(
  call: Call,
  name: MailboxName,
  command: string,
  change: Change,
  done: ErrorCode,
): Promise<Status> {
  await audited(call, name, () => change({ dryRun: true }));
  const status = await call.forward(command);
  if (!isOk(status)) return status;
  call.audit("changed", name);
  await change({}).catch((error: unknown) => {
    if (hasCode(error, done)) return;
    call.service.log.warn(
      { mailbox: name.name, error: messageOf(error) },
      "a change on the mail server is left to the sync",
    );
  });
  return status;
}

function existing(call: Call, written: MailboxArgument): MailboxName {
  const name = resolve(call, written);
  if (name) return name;
  throw new MailrightsError("nonexistent", "Mailbox does not exist");
}

function newName(call: Call, { text }: MailboxArgument): MailboxName {
  // RFC 3501 section 6.3.3: a separator at the end only declares that children will follow.
  const name = resolve(call, { text: text?.endsWith(call.session.names.separator) ? text.slice(0, -1) : text });
  if (name) return name;
  throw invalid("Invalid mailbox name");
}

/** A user's own mailbox may have been made on the server since the last sync, by delivery or at their first login. */
export async function learnOwn(call: Call, name: MailboxName | undefined): Promise<void> {
  if (name?.owner !== call.actor.name || isKnownMailbox(call.service, name)) return;
  const { status } = await call.session.upstream.ask(`STATUS ${argumentFor(call, name)} (UIDVALIDITY)`);
  if (isOk(status)) await call.sync.learn(call.actor.name);
}
