// RFC 3501, 3502 (MULTIAPPEND) and 3516 (BINARY). CATENATE is left out: its URLs read other mailboxes.

import { type Decoder, type Status, statusOf } from "../../imap/index.js";
import type { Rights } from "../../mailbox/rights.js";
import { type Call, changed, named } from "../call.js";
import { Hangup } from "../client-input.js";
import { flag, rightForFlag } from "../grammar.js";
import { decoderOf } from "../names.js";
import { GO_ON } from "../upstream.js";
import { destination, withoutUids } from "./messages.js";

export async function append(call: Call, first: Decoder, needs: Rights): Promise<Status> {
  const { input, session } = call;
  const { upstream } = session;
  const written = first.mailbox("a mailbox");
  const message = announced(first);
  const target = await destination(call, written, needs);
  if (typeof target === "string") return target;
  let reply = await call.forward(`APPEND ${target.argument}${message(target.rights)}`);
  while (reply === GO_ON) {
    try {
      await input.pipe((bytes) => upstream.write(bytes));
      const rest = await input.line();
      // A message may take long to arrive. The server keeps none of them until the command ends.
      const { rights } = await named(call, written, needs);
      reply = await upstream.say(rest === "" ? "" : announced(decoderOf(rest))(rights));
    } catch (error) {
      // Nothing but the end of its connection makes every server abandon an APPEND.
      throw error instanceof Hangup ? error : new Hangup(statusOf(error, call.service.log).replace(/^\w+ /, ""));
    }
  }
  return changed(call, withoutUids(target)(reply), target.name);
}

/** Reads what comes before a message, and gives it as a holder of some rights may send it. */
function announced(args: Decoder): (rights: Rights) => string {
  const flags = args.sp("a message").peek("(") ? args.list("flags", () => flag(args)) : undefined;
  if (flags) args.sp("a message");
  const date = args.match(/("[ \d]?\d-\w{3}-\d{4} [\d:]{8} [+-]\d{4}" )?/y, "a date");
  const literal = args.match(/~?\{\d{1,14}\+?\}/y, "a message, as a literal").replace("+", "");
  args.end();
  // RFC 4314 section 4: a flag that the user may not set is left out, and is no reason to fail.
  return (rights) =>
    ` ${flags ? `(${flags.filter((each) => rights & rightForFlag(each)).join(" ")}) ` : ""}${date}${literal}`;
}
