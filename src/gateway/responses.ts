// What a client may see of the server's untagged responses. One that is not listed here is dropped.

import type { Decoder, MailboxArgument } from "../imap/index.js";
import type { MailboxName } from "../mailbox/names.js";
import { LOOKUP, READ } from "../mailbox/rights.js";
import { Pace } from "../runtime/pace.js";
import { type Visibility, visibilityOfMail } from "../service/gateway/index.js";
import type { Call } from "./call.js";
import { decoderOf } from "./names.js";
import type { Treatment } from "./response-reader.js";

/** These tell of the selected mailbox, and may be of any size. */
const OF_MESSAGES = new Set("FETCH EXISTS RECENT EXPUNGE FLAGS SEARCH ESEARCH SORT THREAD VANISHED".split(" "));
const NAMING = new Set(["LIST", "LSUB", "STATUS", "QUOTAROOT", "QUOTA"]);
/** MYRIGHTS answers the gateway's own question. */
const OTHERS = new Set(["OK", "NO", "BAD", "BYE", "ENABLED", "NAMESPACE", "MYRIGHTS"]);

export function treatmentOf(kind: string): Treatment {
  return OF_MESSAGES.has(kind) ? "pass" : NAMING.has(kind) || OTHERS.has(kind) ? "hold" : "drop";
}

export function namesMailboxes(kind: string): boolean {
  return NAMING.has(kind);
}

/** The server's capabilities are not the gateway's, and a referral would lead around it. */
export function withoutServersCodes(response: string): string {
  return response.includes("[") ? response.replace(/\[(CAPABILITY|REFERRAL) [^\]]*\] ?/i, "") : response;
}

type Shown = (written: string | undefined) => Visibility;

/** A response that has been read: the mailboxes that it names, and what is left of it once they have been decided. */
interface Naming {
  readonly names: readonly (string | undefined)[];
  show(shown: Shown): string | undefined;
}

const HIDDEN: Visibility = { rights: 0, children: undefined };
const PREFIX: Visibility = { rights: LOOKUP, children: undefined };

/** Those of the responses that name mailboxes which the user may see, without what they may not. */
export async function filterNames({ service, actor, session }: Call, responses: readonly string[]): Promise<string[]> {
  const read: Naming[] = [];
  const names = new Map<string, MailboxName>();
  const pace = new Pace();
  for (const response of responses) {
    const naming = parse(response);
    read.push(naming);
    for (const written of naming.names) {
      const name = written === undefined ? undefined : session.names.resolve(written);
      if (name) names.set(written as string, name);
    }
    if (pace.due(8)) await pace.rest();
  }
  const visible = await visibilityOfMail(service, actor, names);
  const shown: Shown = (written) =>
    written === undefined ? HIDDEN : (visible.get(written) ?? (session.names.isPrefix(written) ? PREFIX : HIDDEN));
  const lines: string[] = [];
  for (const naming of read) {
    const line = naming.show(shown);
    if (line !== undefined) lines.push(line);
    if (pace.due(2)) await pace.rest();
  }
  return lines;
}

function parse(response: string): Naming {
  const args = decoderOf(response);
  const kind = args
    .match(/\* \w+/y, "a response")
    .slice(2)
    .toUpperCase();
  if (kind === "LIST" || kind === "LSUB") return listed(kind, args, response);
  const first = args.mailbox("a mailbox");
  if (kind !== "QUOTAROOT") {
    const needed = kind === "STATUS" ? READ : LOOKUP;
    return { names: [first.text], show: (shown) => (shown(first.text).rights & needed ? response : undefined) };
  }
  const roots: MailboxArgument[] = [];
  while (!args.atEnd) roots.push(args.mailbox("a quota root"));
  return {
    names: roots.map(({ text }) => text),
    show: (shown) =>
      ["* QUOTAROOT", first.echo, ...roots.flatMap(({ text, echo }) => (shown(text).rights & LOOKUP ? echo : []))].join(
        " ",
      ),
  };
}

function listed(kind: string, args: Decoder, response: string): Naming {
  const attributes = args.sp("attributes").list("attributes", () => args.astring("an attribute"));
  const separator = args.match(/ (NIL|"\\?.")/iy, "a separator");
  const { text, echo } = args.mailbox("a mailbox");
  const withAttributes = (kept: readonly string[]): string => `* ${kind} (${kept.join(" ")})${separator} ${echo}`;
  const isPlaceholder = attributes.some((each) => /^\\(Noselect|NonExistent)$/i.test(each));
  return {
    names: [text],
    show(shown) {
      const { rights, children } = shown(text);
      // A level that is hidden itself is still listed for the sake of what is below it.
      if (!(rights & LOOKUP)) {
        if (children !== "visible") return undefined;
        return isPlaceholder ? response : withAttributes(["\\Noselect", "\\HasChildren"]);
      }
      if (children !== "hidden" || !/\\HasChildren|CHILDINFO/i.test(response)) return response;
      return withAttributes(attributes.map((each) => each.replace(/^\\HasChildren$/i, "\\HasNoChildren")));
    },
  };
}
