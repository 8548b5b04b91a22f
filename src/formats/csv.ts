import { stringify } from "csv-stringify/sync";
import { isNegative } from "../mailbox/identifier.js";
import { plainLetters, privilegesOf } from "../mailbox/rights.js";
import { asTextCell, type Cell } from "./cells.js";
import { ALL, bareGroup, type Contents, quoted } from "./contents.js";
import { entriesOf, type Listing } from "./listing.js";
import { eachRow, type Layout } from "./sheet.js";
import type { Pieces } from "./text.js";

/** Without the byte-order mark, Excel reads the file in the machine's code page. */
const BOM = "\uFEFF";

const row = (...cells: string[]): string =>
  stringify([cells.map(asTextCell)], { quoted: true, record_delimiter: "windows" });

/** A row for each entry, and one for a mailbox that has none. */
export function* grantRows({ mailboxes }: Listing): Generator<string> {
  yield `${BOM}mailbox,identifier,rights,meaning\r\n`;
  for (const [mailbox, acl] of mailboxes) {
    if (acl === "") yield row(mailbox, "", "none", "no entries");
    for (const { identifier, rights } of entriesOf(acl)) {
      const meaning = `${isNegative(identifier) ? "denies" : "grants"} ${privilegesOf(rights).join(" ")}`;
      yield row(mailbox, identifier, plainLetters(rights), meaning);
    }
  }
}

export function* memberRows({ members }: Listing): Generator<string> {
  yield `${BOM}group,member\r\n`;
  for (const [group, member] of members) yield row(group, member);
}

/** A person wrote or edited it, so a name that cannot be used is a slip to mend, and nothing is skipped. */
export function readCsv(contents: Contents, pieces: Pieces, layout: Layout): Promise<void> {
  const grants = layout.kind === "grants-csv";
  contents.kind = layout.kind;
  contents.scope = grants ? { mailbox: ALL } : { group: ALL };
  const ofGroups = grants && layout.headings[layout.columns[1] ?? 0] === "group";
  return eachRow(contents, pieces, layout, (cells, line) => {
    const [first, second, third] = cells as [Cell, Cell, Cell];
    if (first.text === "")
      throw contents.fault(line, `the ${grants ? "mailbox" : "group"} is missing. Fill it in on every row.`);
    const name = oneName(contents, second, line);
    if (!grants) readMember(contents, first.text, name, line);
    else
      readGrant(
        contents,
        first.text,
        ofGroups ? name.replace(/^(-?)(group:)?(?=.)/i, "$1group:") : name,
        third.text,
        line,
      );
  });
}

function oneName(contents: Contents, { text, literal }: Cell, line: number): string {
  if (literal) return text;
  if (/^[\p{Pd}\u2212]/u.test(text) && !isNegative(text)) {
    throw contents.fault(line, `${quoted(text)} starts with a dash. A negative entry takes a plain hyphen (-).`);
  }
  if (!/[,;\n]/.test(text)) return text;
  throw contents.fault(
    line,
    `${quoted(text)} looks like a list. Give each name a row, or type a ' before a single name.`,
  );
}

function readMember(contents: Contents, group: string, member: string, line: number): void {
  if (contents.addMember(bareGroup(group), member)) return;
  throw contents.fault(
    line,
    `${quoted(member)} cannot be a member of ${quoted(group)}. Write a user's name or group:NAME.`,
  );
}

function readGrant(contents: Contents, written: string, identifier: string, rights: string, line: number): void {
  const { name, domain, path } = contents.at(line, () => contents.site.names.parse(written));
  const mailbox = contents.mailboxes.get(name) ?? { domain, path, entries: [] };
  contents.mailboxes.set(name, mailbox);
  if (identifier === "" && rights.toLowerCase() === "none") return;
  // A total or a remark below the table must not become a mailbox.
  if (rights === "")
    throw contents.fault(line, 'the rights are missing. Remove the row, or write "none" for no entry.');
  const entry = contents.entry(
    identifier,
    contents.at(line, () => contents.site.readRights(rights)),
  );
  if (!entry) {
    throw contents.fault(
      line,
      `${quoted(identifier)} is not an identifier. Write a user's name, group:NAME, anyone or anonymous.`,
    );
  }
  const earlier = mailbox.entries.find((each) => each.identifier === entry.identifier);
  if (!earlier) contents.append(mailbox, entry, line);
  else if (earlier.rights !== entry.rights) {
    throw contents.fault(line, `an earlier row gives ${entry.identifier} other rights on ${name}. Keep one row.`);
  }
}
