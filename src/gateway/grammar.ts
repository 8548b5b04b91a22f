// Reads the arguments of commands on messages, and writes them out again. What is not known here never reaches the server.

import { astring, BadCommand, type Decoder, quoted } from "../imap/index.js";
import { DELETE_MESSAGE, type Rights, SEEN, WRITE } from "../mailbox/rights.js";

const SEQUENCE_SET = /[\d*][\d*:,]*/y;
const NUMBER = /\d+/y;
const FLAG = /\\?[^\s(){%*"\\\]\x7f-\xff\p{Cc}]+/uy;

export function sequenceSet(args: Decoder): string {
  return args.sp("a sequence set").match(SEQUENCE_SET, "a sequence set");
}

/** A word from a list, in upper case. */
export function oneOf(args: Decoder, known: string, what: string): string {
  const word = args.match(/[\w.+=-]+/y, what).toUpperCase();
  if (known.split(" ").includes(word)) return word;
  throw new BadCommand(`Expected ${what}, and not ${word.slice(0, 40)}`);
}

export function listOf(args: Decoder, what: string, item: () => string): string {
  return `(${args.list(what, item).join(" ")})`;
}

export function flag(args: Decoder): string {
  return args.match(FLAG, "a flag");
}

/** RFC 4314 section 4. */
export function rightForFlag(name: string): Rights {
  const lower = name.toLowerCase();
  return lower === "\\seen" ? SEEN : lower === "\\deleted" ? DELETE_MESSAGE : WRITE;
}

export function statusItems(args: Decoder): string {
  const known = "MESSAGES RECENT UNSEEN UIDNEXT UIDVALIDITY HIGHESTMODSEQ SIZE";
  return listOf(args, "status items", () => oneOf(args, known, "a status item"));
}

const WHOLE_ITEMS =
  "ALL FAST FULL ENVELOPE FLAGS INTERNALDATE UID MODSEQ BODYSTRUCTURE RFC822 RFC822.HEADER RFC822.SIZE RFC822.TEXT";
const SECTION_ITEMS = "BODY BODY.PEEK BINARY BINARY.PEEK BINARY.SIZE";

/** RFC 3501, 3516 (BINARY) and 7162 (MODSEQ). */
export function fetchItem(args: Decoder): string {
  const name = oneOf(args, `${WHOLE_ITEMS} ${SECTION_ITEMS}`, "something to fetch");
  if (!args.take("[")) return name;
  const section = args.match(/[A-Za-z\d.]*/y, "a section");
  const headers = args.take(" ") ? ` ${listOf(args, "headers", () => astring(args.astring("a header")))}` : "";
  return `${name}[${section}${headers}${args.match(/\](<\d+(\.\d+)?>)?/y, '"]"')}`;
}

/** Each search key's arguments: `s` a string, `n` a number, `q` a sequence set, `k` a flag, `d` a date. */
const SEARCH_KEYS = new Map(
  Object.entries({
    "": "ALL ANSWERED DELETED DRAFT FLAGGED NEW OLD RECENT SEEN UNANSWERED UNDELETED UNDRAFT UNFLAGGED UNSEEN NOT OR",
    s: "BCC BODY CC FROM SUBJECT TEXT TO",
    ss: "HEADER",
    n: "LARGER SMALLER",
    q: "UID",
    k: "KEYWORD UNKEYWORD",
    d: "BEFORE ON SINCE SENTBEFORE SENTON SENTSINCE",
    m: "MODSEQ",
  }).flatMap(([kinds, keys]) => keys.split(" ").map((key) => [key, kinds] as const)),
);

const ARGUMENTS: Record<string, (args: Decoder) => string> = {
  s: (args) => quoted(args.astring("text to search for")),
  n: (args) => args.match(NUMBER, "a number"),
  q: (args) => args.match(SEQUENCE_SET, "a sequence set"),
  k: flag,
  d: (args) => args.match(/\d\d?-\w{3}-\d{4}|"\d\d?-\w{3}-\d{4}"/y, "a date"),
  m: (args) => args.match(/("\/flags\/(\\\\)?[\w$.-]+" (priv|shared|all) )?\d+/iy, "a modification sequence"),
};

const MOST_NESTED = 100;

/** The rest of the command. NOT and OR are passed on as words: the keys that follow them are read like any other. */
export function searchKeys(args: Decoder): string {
  const key = (depth: number): string => {
    if (depth > MOST_NESTED) throw new BadCommand(`Parentheses nest more than ${MOST_NESTED} deep`);
    if (args.peek("(")) return listOf(args, "search keys", () => key(depth + 1));
    const word = args.match(/[\d*][\d*:,]*|[A-Za-z]+/y, "a search key").toUpperCase();
    const kinds = /^[\d*]/.test(word) ? "" : SEARCH_KEYS.get(word);
    if (kinds === undefined) throw new BadCommand(`Expected a search key, and not ${word.slice(0, 40)}`);
    return [word, ...Array.from(kinds, (kind) => ARGUMENTS[kind]?.(args.sp("an argument")))].join(" ");
  };
  const keys: string[] = [];
  do keys.push(key(0));
  while (args.take(" "));
  args.end();
  return keys.join(" ");
}
