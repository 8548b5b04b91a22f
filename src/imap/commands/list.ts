import { Pattern } from "../../mailbox/pattern.js";
import { decodeUtf7, encodeUtf7 } from "../../mailbox/utf7.js";
import { MailrightsError } from "../../runtime/errors.js";
import { Pace } from "../../runtime/pace.js";
import { takeTurn } from "../../service/index.js";
import { type Item, type ListQuery, listItems } from "../list-items.js";
import { COMPLETED, type Status } from "../responses.js";
import type { Command, Login, Session } from "../session.js";
import { BadCommand, type Decoder } from "../wire/decoder.js";
import { astring } from "../wire/encoder.js";

const MAX_PATTERNS = 1000;
const MAX_WILD = 4096;
const BYTES_PER_WRITE = 128 * 1024;

interface Request extends ListQuery {
  readonly response: "LIST" | "LSUB";
  /** RFC 5258's syntax was used, so its attributes may be. */
  readonly extended: boolean;
}

/** RFC 3501, 3348 (CHILDREN), 5258 (LIST-EXTENDED) and 8440 (LIST-MYRIGHTS). */
export const listCommands: Record<string, Command> = {
  LIST: {
    state: "logged-in",
    run(session, args, login) {
      const selects = args.sp("a reference").peek("(");
      const selection = selects ? readOptions(args, ["SUBSCRIBED", "REMOTE", "RECURSIVEMATCH"]) : [];
      const reference = selects ? args.argument("a reference") : args.astring("a reference");
      const several = args.sp("a pattern").peek("(");
      const written = several ? args.list("patterns", () => args.astring("a pattern")) : [args.astring("a pattern")];
      const returns = !args.atEnd;
      if (returns && args.sp("RETURN").keyword("RETURN") !== "RETURN") throw new BadCommand("Expected RETURN");
      const returned = returns ? readOptions(args.sp("options"), ["SUBSCRIBED", "CHILDREN", "MYRIGHTS"]) : [];
      args.end();
      const [subscribedOnly, recursive] = [selection.includes("SUBSCRIBED"), selection.includes("RECURSIVEMATCH")];
      if (recursive && !subscribedOnly) throw new BadCommand("RECURSIVEMATCH needs SUBSCRIBED");
      if (written.length === 0) throw new BadCommand("Expected a pattern");
      const extended = selects || several || returns;
      if (!extended && written[0] === "") {
        session.send(`* LIST (\\Noselect) "${login.namespace.separator}" ""`);
        return COMPLETED;
      }
      return answer(session, login, {
        response: "LIST",
        extended,
        patterns: patternsOf(login, reference, written),
        subscribedOnly,
        parents: recursive || !subscribedOnly,
        withSubscriptions: subscribedOnly || returned.includes("SUBSCRIBED"),
        withRights: returned.includes("MYRIGHTS"),
      });
    },
  },

  LSUB: {
    state: "logged-in",
    run(session, args, login) {
      const patterns = patternsOf(login, args.argument("a reference"), [args.argument("a pattern")]);
      args.end();
      const query = { patterns, subscribedOnly: true, parents: true, withSubscriptions: true, withRights: false };
      return answer(session, login, { ...query, response: "LSUB", extended: false, existingOnly: true });
    },
  },
};

function readOptions(args: Decoder, known: readonly string[]): string[] {
  return args.list("options", () => {
    const option = args.keyword("an option");
    if (!known.includes(option)) throw new BadCommand(`Expected one of the options ${known.join(", ")}`);
    return option;
  });
}

function patternsOf({ namespace: { separator } }: Login, reference: string, written: readonly string[]): Pattern[] {
  // Matching costs a name's length for each character from the first wildcard on.
  const wild = (pattern: string): number =>
    /[*%].*/s.exec((reference + pattern).replace(/[*%]+/g, "*"))?.[0].length ?? 0;
  const tooMany = written.length > MAX_PATTERNS || reference.length * written.length > 1024 * MAX_PATTERNS;
  if (tooMany || written.reduce((sum, pattern) => sum + wild(pattern), 0) > MAX_WILD) {
    throw new MailrightsError(
      "limit",
      `LIST takes ${MAX_PATTERNS} patterns, with ${MAX_WILD} characters after wildcards`,
    );
  }
  return written.flatMap((pattern) => {
    const doubled = reference.endsWith(separator) && pattern.startsWith(separator);
    const text = pattern === "" ? undefined : decodeUtf7(reference + (doubled ? pattern.slice(1) : pattern));
    if (text === undefined) return [];
    const namesInbox = /^inbox/i.test(text) && ["", separator, "*", "%"].includes(text.charAt("INBOX".length));
    // `inbox*` finds the INBOX, and also a folder named `inboxes`.
    const spellings = new Set([text, namesInbox ? `INBOX${text.slice("INBOX".length)}` : text]);
    return [...spellings].map((each) => new Pattern(each, separator));
  });
}

async function answer(session: Session, login: Login, request: Request): Promise<Status> {
  const endTurn = await takeTurn(session.service, login.actor, "answer");
  try {
    return session.closed ? COMPLETED : await send(session, login, request);
  } finally {
    endTurn?.();
  }
}

async function send(session: Session, login: Login, request: Request): Promise<Status> {
  const separator = `"${login.namespace.separator}"`;
  const pace = new Pace();
  let bytes = 0;
  for (const item of await listItems(session, login, request)) {
    const name = astring(encodeUtf7(item.name));
    const childInfo = request.extended && request.subscribedOnly && request.parents && item.hasSubscribedChildren;
    const extras = childInfo ? ' ("CHILDINFO" ("SUBSCRIBED"))' : "";
    session.send(`* ${request.response} (${attributesOf(item, request)}) ${separator} ${name}${extras}`);
    if (request.withRights && item.rights && (item.subscribed || !request.subscribedOnly)) {
      session.send(`* MYRIGHTS ${name} ${session.service.notation.format(item.rights)}`);
    }
    bytes += 40 + name.length;
    if (bytes >= BYTES_PER_WRITE) {
      bytes %= BYTES_PER_WRITE;
      await session.drain();
    } else if (pace.due(1 + (name.length >> 6))) {
      await pace.rest();
    }
  }
  return COMPLETED;
}

function attributesOf({ rights, subscribed, hasChildren }: Item, { response, extended }: Request): string {
  const children = hasChildren ? "\\HasChildren" : "\\HasNoChildren";
  // RFC 3501 section 6.3.9: a level that is listed only for its subscribed children is \Noselect.
  const selectable = rights !== 0 && (subscribed || response === "LIST");
  const attributes = selectable ? children : `${extended ? "\\NonExistent" : "\\Noselect"} ${children}`;
  return subscribed && extended ? `\\Subscribed ${attributes}` : attributes;
}
