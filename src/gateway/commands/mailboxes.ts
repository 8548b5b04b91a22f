// Commands that name a mailbox without opening it.

import { astring, type Decoder, type MailboxArgument, quoted, type Status } from "../../imap/index.js";
import type { Rights } from "../../mailbox/rights.js";
import { encodeUtf7 } from "../../mailbox/utf7.js";
import { type Call, named } from "../call.js";
import { listOf, oneOf, statusItems } from "../grammar.js";
import { decoderOf } from "../names.js";

export async function status(call: Call, args: Decoder, needs: Rights): Promise<Status> {
  const written = args.mailbox("a mailbox");
  const items = statusItems(args.sp("status items"));
  args.end();
  const { argument } = await named(call, written, needs);
  return call.forward(`STATUS ${argument} ${items}`, echoing("STATUS", written));
}

/** The server is sent the mailbox's one spelling, but a client knows its answer by what it wrote. */
function echoing(kind: string, { text = "" }: MailboxArgument): (response: string) => string {
  return (response) => {
    if (!response.toUpperCase().startsWith(`* ${kind} `)) return response;
    const args = decoderOf(response.slice(kind.length + 2));
    if (args.mailbox("a mailbox").text === text) return response;
    return `* ${kind} ${astring(encodeUtf7(text))}${args.match(/.*/sy, "the rest")}`;
  };
}

export async function subscribe(call: Call, args: Decoder, needs: Rights): Promise<Status> {
  const written = args.mailbox("a mailbox");
  args.end();
  await named(call, written, needs);
  // A server keeps a subscription as it was written, and lists it so.
  return call.forward(`SUBSCRIBE ${written.echo}`);
}

export function unsubscribe(call: Call, args: Decoder): Promise<Status> {
  const written = args.argument("a mailbox");
  args.end();
  return call.forward(`UNSUBSCRIBE ${astring(written)}`);
}

/** RFC 3501, 5258 (LIST-EXTENDED), 5819 (LIST-STATUS) and 6154 (SPECIAL-USE). The answer is filtered. */
export function list(call: Call, args: Decoder): Promise<Status> {
  const text = (): string => quoted(args.astring("a pattern"));
  const options = (known: string): string =>
    listOf(args, "options", () => {
      const option = oneOf(args, known, "an option");
      return option === "STATUS" ? `STATUS ${statusItems(args.sp("status items"))}` : option;
    });
  const parts = [call.command];
  if (args.sp("a reference").peek("(")) {
    parts.push(options("SUBSCRIBED REMOTE RECURSIVEMATCH SPECIAL-USE"));
    args.sp("a reference");
  }
  parts.push(text());
  parts.push(args.sp("a pattern").peek("(") ? listOf(args, "patterns", text) : text());
  if (!args.atEnd)
    parts.push(args.match(/ RETURN /iy, "RETURN").trim(), options("SUBSCRIBED CHILDREN SPECIAL-USE STATUS"));
  args.end();
  return call.forward(parts.join(" "));
}

/** RFC 9208. */
export async function getQuotaRoot(call: Call, args: Decoder, needs: Rights): Promise<Status> {
  const written = args.mailbox("a mailbox");
  args.end();
  const { argument } = await named(call, written, needs);
  return call.forward(`GETQUOTAROOT ${argument}`, echoing("QUOTAROOT", written));
}

/** Cyrus names a quota root after a mailbox, which may be a hidden one. */
export async function getQuota(call: Call, args: Decoder, needs: Rights): Promise<Status> {
  const written = args.mailbox("a quota root");
  args.end();
  if (written.text !== "") await named(call, written, needs);
  return call.forward(`GETQUOTA ${written.echo}`);
}
