// Commands on the messages of the selected mailbox.

import type { Decoder, MailboxArgument, Status } from "../../imap/index.js";
import { ALL_RIGHTS, DELETE_MESSAGE, READ, type Rights, SEEN, WRITE } from "../../mailbox/rights.js";
import { hasCode } from "../../runtime/errors.js";
import { requireOnMail } from "../../service/gateway/index.js";
import { audited, type Call, changed, type Named, named, type Selected } from "../call.js";
import { fetchItem, flag, listOf, oneOf, rightForFlag, searchKeys, sequenceSet } from "../grammar.js";
import { rightsThere } from "../probe.js";
import { GO_ON } from "../upstream.js";

export const FLAG_RIGHTS = SEEN | WRITE | DELETE_MESSAGE;

const selectedOf = (call: Call): Selected => call.selected as Selected;

/** For a command without arguments. */
export function plain(call: Call, args: Decoder): Promise<Status> {
  args.end();
  return call.forward(call.command);
}

export async function fetch(call: Call, args: Decoder): Promise<Status> {
  const set = sequenceSet(args);
  const isList = args.sp("what to fetch").peek("(");
  let items = isList ? args.list("what to fetch", () => fetchItem(args)) : [fetchItem(args)];
  const modifiers = args.match(/( \((CHANGEDSINCE \d+|VANISHED)( (CHANGEDSINCE \d+|VANISHED))?\))?/iy, "modifiers");
  args.end();
  // These set \Seen. The old forms have no PEEK.
  if (!(call.selectedRights & SEEN)) {
    items = items.map((item) => item.replace(/^(BODY|BINARY)\[/, "$1.PEEK["));
    if (items.some((item) => item === "RFC822" || item === "RFC822.TEXT")) await requireFlags(call, SEEN);
  }
  return call.forward(`${call.command} ${set} ${isList ? `(${items.join(" ")})` : items[0]}${modifiers}`);
}

export async function store(call: Call, args: Decoder): Promise<Status> {
  const set = sequenceSet(args);
  const action = args.match(/( \(UNCHANGEDSINCE \d+\))? [+-]?FLAGS(\.SILENT)? /iy, "FLAGS, +FLAGS or -FLAGS");
  const flags = args.peek("(") ? args.list("flags", () => flag(args)) : [flag(args)];
  while (args.take(" ")) flags.push(flag(args));
  args.end();
  // To replace the flags may clear any of them.
  const needed = /[+-]/.test(action) ? flags.reduce((all, each) => all | rightForFlag(each), 0) : FLAG_RIGHTS;
  if (needed & ~call.selectedRights) await requireFlags(call, needed);
  const status = await call.forward(`${call.command} ${set}${action}(${flags.join(" ")})`);
  if (needed & call.selectedRights) return changed(call, status, selectedOf(call).name);
  if (needed) call.audit("refused", selectedOf(call).name);
  return status;
}

/**
 * A server leaves alone the flags that a user may not change, and changes the rest. So a command that touches such flags
 * is the server's to answer, unless the user has a right there that they lack here.
 */
async function requireFlags(call: Call, needed: Rights): Promise<void> {
  const { name, argument, serverFlags } = selectedOf(call);
  const lacking = needed & ~call.selectedRights;
  if (!(serverFlags & lacking) && !(((await rightsThere(call.session, argument)) ?? ALL_RIGHTS) & lacking)) return;
  await audited(call, name, () => requireOnMail(call.service, call.actor, name, needed));
}

export function search(call: Call, args: Decoder): Promise<Status> {
  const returns = args.match(/( RETURN \(((MIN|MAX|ALL|COUNT) ?)*\))?/iy, "options");
  const charset = args.match(/( CHARSET ([\w.:-]+|"[\w.:-]+"))? /iy, "search keys");
  return call.forward(`${call.command}${returns}${charset}${searchKeys(args)}`);
}

const CHARSET = / ([\w.:-]+|"[\w.:-]+") /y;

/** RFC 5256, and RFC 5957 for the DISPLAY keys. */
export function sort(call: Call, args: Decoder): Promise<Status> {
  const known = "ARRIVAL CC DATE FROM REVERSE SIZE SUBJECT TO DISPLAYFROM DISPLAYTO";
  const order = listOf(args.sp("sort keys"), "sort keys", () => oneOf(args, known, "a sort key"));
  return call.forward(`${call.command} ${order}${args.match(CHARSET, "a charset")}${searchKeys(args)}`);
}

export function thread(call: Call, args: Decoder): Promise<Status> {
  const algorithm = oneOf(args.sp("an algorithm"), "ORDEREDSUBJECT REFERENCES REFS", "an algorithm");
  return call.forward(`${call.command} ${algorithm}${args.match(CHARSET, "a charset")}${searchKeys(args)}`);
}

export async function expunge(call: Call, args: Decoder): Promise<Status> {
  const set = call.command.startsWith("UID") ? ` ${sequenceSet(args)}` : "";
  args.end();
  return changed(call, await call.forward(call.command + set), selectedOf(call).name);
}

/** COPY and MOVE. */
export async function copy(call: Call, args: Decoder, needs: Rights): Promise<Status> {
  const set = sequenceSet(args);
  const written = args.mailbox("a mailbox");
  args.end();
  const target = await destination(call, written, needs);
  if (typeof target === "string") return target;
  const edit = withoutUids(target);
  const status = edit(await call.forward(`${call.command} ${set} ${target.argument}`, edit));
  return changed(call, status, target.name, ...(call.command.endsWith("MOVE") ? [selectedOf(call).name] : []));
}

/** The mailbox that messages are put into, or the status that tells a client to create it. */
export async function destination(call: Call, written: MailboxArgument, needs: Rights): Promise<Named | Status> {
  try {
    return await named(call, written, needs);
  } catch (error) {
    if (hasCode(error, "nonexistent")) return "NO [TRYCREATE] Mailbox does not exist";
    throw error;
  }
}

/** RFC 4315 section 6: UIDs tell of a mailbox, so they are only for those who may read it. */
export function withoutUids({ rights }: Named): (response: string) => string {
  return (response) => (rights & READ ? response : response.replace(/\[(COPY|APPEND)UID [^\]]*\] ?/i, ""));
}

/** RFC 2177. The user's rights are watched meanwhile, as they are during any command. */
export async function idle(call: Call, args: Decoder): Promise<Status> {
  args.end();
  const reply = await call.forward("IDLE");
  if (reply !== GO_ON) return reply;
  call.send("+ idling");
  call.flush();
  const line = await call.input.line();
  const status = await call.session.upstream.say("DONE");
  return line.toUpperCase() === "DONE" ? status : "BAD Expected DONE";
}
