import { stringify } from "csv-stringify/sync";
import { parseEnd } from "../config/times.js";
import { NEVER, partsOf, showEnd } from "../mailbox/ends.js";
import { isNegative } from "../mailbox/identifier.js";
import { plainLetters, privilegesOf } from "../mailbox/rights.js";
import { asTextCell, type Cell } from "./cells.js";
import { ALL, bareGroup, type Contents, quoted } from "./contents.js";
import { entriesOf, hasEnds, type Listing } from "./listing.js";
import { specialMeaningOf } from "./restrictions.js";
import { eachRow, type Layout } from "./sheet.js";
import type { Pieces } from "./text.js";

/** Without the byte-order mark, Excel reads the file in the machine's code page. */
const BOM = "\uFEFF";

const row = (cells: string[]): string => stringify([cells], { quoted: true, record_delimiter: "windows" });

function identifierCell(identifier: string): string {
  const cell = asTextCell(identifier);
  return cell === identifier && specialMeaningOf(identifier) ? `'${identifier}` : cell;
}

/**
 * A row for each entry and each of its ends, and one for a mailbox that has none. A sheet with ends has the heading
 * "holder", so that a reader of format 1 refuses it: that one would pass over the column, and make the grants permanent.
 */
export function* grantRows(listing: Listing): Generator<string> {
  const timed = hasEnds(listing);
  const end = (until: number): string[] => (timed ? [asTextCell(showEnd(until) ?? "")] : []);
  yield `${BOM}mailbox,${timed ? "holder" : "identifier"},rights,meaning${timed ? ",until" : ""}\r\n`;
  for (const [name, acl] of listing.mailboxes) {
    const mailbox = asTextCell(name);
    if (acl === "") yield row([mailbox, "", "none", "no entries", ...end(NEVER)]);
    for (const entry of entriesOf(acl)) {
      for (const { rights, until } of partsOf(entry)) {
        const meaning = `${isNegative(entry.identifier) ? "denies" : "grants"} ${privilegesOf(rights).join(" ")}`;
        yield row([
          mailbox,
          identifierCell(entry.identifier),
          asTextCell(plainLetters(rights)),
          meaning,
          ...end(until),
        ]);
      }
    }
  }
}

export function* memberRows(listing: Listing): Generator<string> {
  const timed = hasEnds(listing);
  yield `${BOM}group,${timed ? "holder,until" : "member"}\r\n`;
  for (const [group, member, until = ""] of listing.members)
    yield row([asTextCell(group), identifierCell(member), ...(timed ? [asTextCell(until)] : [])]);
}

export const REVIEW_HEADINGS = `${BOM}person,mailbox,rights,meaning,through,until,note\r\n`;

/** Rows of an access review, which is for people to read and is never imported. */
export function reviewRows(rows: readonly string[][]): string {
  return stringify(
    rows.map((cells) => cells.map(asTextCell)),
    { quoted: true, record_delimiter: "windows" },
  );
}

/** A person wrote or edited it, so a name that cannot be used is a slip to mend, and nothing is skipped. */
export function readCsv(contents: Contents, pieces: Pieces, layout: Layout): Promise<void> {
  const grants = layout.kind === "grants-csv";
  contents.kind = layout.kind;
  contents.scope = grants ? { mailbox: ALL } : { group: ALL };
  contents.statesEnds = layout.until >= 0;
  contents.isByHand = true;
  const ofGroups = grants && layout.headings[layout.columns[1] ?? 0] === "group";
  return eachRow(contents, pieces, layout, ({ cells, until: end, denies, line }) => {
    const [first, second, third] = cells as [Cell, Cell, Cell];
    if (first.text === "")
      throw contents.fault(line, `the ${grants ? "mailbox" : "group"} is missing. Fill it in on every row.`);
    let name = oneName(contents, second, line);
    const special = !ofGroups && !second.literal && specialMeaningOf(name);
    if (special) throw contents.fault(line, `${quoted(name)} ${special}. If it is a user's name, type a ' before it.`);
    const until = end === "" ? NEVER : contents.at(line, () => parseEnd(end, "or nothing for no end"));
    if (!grants) return readMember(contents, first.text, name, until, line);
    if (ofGroups) name = name.replace(/^(-?)(group:)?(?=.)/i, "$1group:");
    if (denies === false && isNegative(name)) throw contents.fault(line, `the row allows, but ${quoted(name)} denies.`);
    if (denies && /^none$/i.test(third.text))
      throw contents.fault(line, 'the row denies "none". Write the rights that it denies.');
    if (denies && !isNegative(name)) name = `-${name}`;
    if (until !== NEVER && isNegative(name)) throw contents.fault(line, "a negative entry takes no end.");
    readGrant(contents, mailboxIn(contents, first), name, third.text, until, line);
  });
}

/** An accent can be encoded in two ways, which look alike. Both mean the site's mailbox, or one new one. */
function mailboxIn({ site }: Contents, { text, literal }: Cell): string {
  if (literal || /^[ -~]*$/.test(text)) return text;
  const forms = [text, text.normalize("NFC"), text.normalize("NFD")];
  return forms.find((form) => site.hasMailbox(form)) ?? text.normalize("NFC");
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

function readMember(contents: Contents, group: string, member: string, until: number, line: number): void {
  if (contents.addMember(bareGroup(group), member, until)) return;
  throw contents.fault(
    line,
    `${quoted(member)} cannot be a member of ${quoted(group)}. Write a user's name or group:NAME.`,
  );
}

function readGrant(
  contents: Contents,
  written: string,
  identifier: string,
  rights: string,
  until: number,
  line: number,
): void {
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
    until,
  );
  if (!entry) {
    throw contents.fault(
      line,
      `${quoted(identifier)} is not an identifier. Write a user's name, group:NAME, anyone or anonymous.`,
    );
  }
  const earlier = mailbox.entries.find(
    (each) =>
      each.identifier === entry.identifier &&
      (!each.rights || !entry.rights || each.ends?.[0]?.until === entry.ends?.[0]?.until),
  );
  if (!earlier) contents.append(mailbox, entry, line);
  else if (earlier.rights !== entry.rights) {
    throw contents.fault(line, `an earlier row gives ${entry.identifier} other rights on ${name}. Keep one row.`);
  }
}
