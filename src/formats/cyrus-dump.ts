import type { Rights } from "../mailbox/rights.js";
import { decodeUtf7 } from "../mailbox/utf7.js";
import { ALL, type Contents, quoted, type WrittenEntry } from "./contents.js";
import { awaitsExpiry, DELETED, withSlashes } from "./cyrus-names.js";
import { eachJsonItem, isRecord } from "./json-items.js";
import { eachLine, type Pieces } from "./text.js";

const NOT_MAIL = "It holds no mail, but calendars, contacts or the like.";
const PLACEHOLDER = "It is only a place in Cyrus's hierarchy, and no mailbox.";

/** Why a mailbox is skipped, by the letters of its `mbtype`, its number in a text dump, and that in a late one. */
const TYPES: readonly { letters: RegExp; early: number; late: number; why: string }[] = [
  { letters: /d/, early: 0x10, late: 0x80, why: DELETED },
  { letters: /[iz]/, early: 0x102, late: 0x120, why: PLACEHOLDER },
  { letters: /[bcajspf]/, early: ~0x11f, late: 0xe, why: NOT_MAIL },
];

/** The name, the type, the partition and the ACL. */
export const TEXT_DUMP_LINE = /^([^\t]+)\t(\d{1,6}) [^ \t]*(?: (.*))?$/s;

/** What the last versions before JSON wrote after the ACL. */
const LATE_FIELDS = /(?<=^|\t|\(null\))>\S+ \d+ \d+ \d+ \d+[^\t]*$/;

/** Reads `ctl_mboxlist -d` of Cyrus 3.6 and later. */
export function readJsonDump(contents: Contents, pieces: Pieces): Promise<void> {
  const dump = new Dump(contents);
  return eachJsonItem(contents, pieces, "{}", (member, line) => {
    const [name = "", fields] = Object.entries(member as object)[0] ?? [];
    const { mbtype, acl } = isRecord(fields) ? fields : ({} as Record<string, unknown>);
    if (typeof mbtype !== "string" || !isRecord(acl)) {
      throw contents.fault(line, `${quoted(name)} lacks the "mbtype" and "acl" that ctl_mboxlist -d gives a mailbox.`);
    }
    dump.add(name, TYPES.find(({ letters }) => letters.test(mbtype))?.why, Object.entries(acl), line);
  });
}

/** Reads `ctl_mboxlist -d` of earlier versions. */
export function readTextDump(contents: Contents, pieces: Pieces): Promise<void> {
  const dump = new Dump(contents);
  return eachLine(pieces, (text, line, ended) => {
    // Nothing else would show that a negative entry has been cut off.
    if (!ended)
      throw contents.fault(
        line,
        "the file may be cut short: its last line has no line break. If it is whole, add one.",
      );
    const [, name, type, rest = ""] = TEXT_DUMP_LINE.exec(text) ?? [];
    if (name === undefined) {
      throw contents.fault(line, "a line of a dump has a name, a tab, a type, a partition and the ACL. Make it again.");
    }
    const late = LATE_FIELDS.exec(rest);
    const acl = rest.slice(0, late?.index).trimEnd();
    const fields = acl === "" || acl === "(null)" ? [] : acl.split("\t");
    if (fields.length % 2) throw contents.fault(line, `${quoted(fields.at(-1) ?? "")} has no rights after it.`);
    const entries = fields.flatMap((field, i) => (i % 2 ? [] : [[field, fields[i + 1]] as const]));
    dump.add(name, TYPES.find((each) => Number(type) & (late ? each.late : each.early))?.why, entries, line);
  });
}

class Dump {
  readonly #contents: Contents;
  readonly #rights = new Map<string, Rights>();

  constructor(contents: Contents) {
    this.#contents = contents;
    contents.kind = "cyrus-dump";
    contents.scope = { mailbox: ALL };
  }

  /** `internal` is Cyrus's own form of the name: `example.org!user.john^doe.Entw&APw-rfe`. */
  add(
    internal: string,
    unwanted: string | undefined,
    acl: readonly (readonly [string, unknown])[],
    line: number,
  ): void {
    const contents = this.#contents;
    const entries = acl.map(
      ([identifier, letters]): WrittenEntry => ({ identifier, rights: this.#parse(letters, line) }),
    );
    const bang = internal.indexOf("!");
    const dotted = decodeUtf7(internal.slice(bang + 1));
    if (unwanted) contents.skip(internal, unwanted, line);
    else if (dotted === undefined) contents.skip(internal, "Its name is not modified UTF-7.", line);
    else if (dotted.includes("/")) contents.skip(internal, "One of its levels holds a /.", line);
    else {
      const path = withSlashes(dotted);
      const name = awaitsExpiry(path)
        ? contents.skip(internal, DELETED, line)
        : contents.name(internal.slice(0, Math.max(bang, 0)), path, internal, line);
      if (name) contents.addMailbox(name, entries, line);
    }
  }

  #parse(letters: unknown, line: number): Rights {
    const contents = this.#contents;
    if (typeof letters !== "string") throw contents.fault(line, 'rights are letters in quotes, such as "lrs".');
    let rights = this.#rights.get(letters);
    if (rights === undefined) {
      rights = contents.at(line, () => contents.site.notation.parse(letters));
      this.#rights.set(letters, rights);
    }
    return rights;
  }
}
