// Long lists by mailbox mostly say the same of a whole tree, or of everyone's INBOX.

import { print } from "./output.js";
import { type Cell, counted, printTable } from "./table.js";

/** Up to here a list is printed whole. */
const LONG = 50;
const FEWEST_ALIKE = 10;

/** Its first cell is a mailbox's name. */
export type MailboxRow = readonly [mailbox: string, ...cells: Cell[]];

interface Fold {
  readonly name: string;
  readonly rows: MailboxRow[];
  below: number;
  alike: number;
}

/** A domain stays at the end. */
function parentOf(name: string): string | undefined {
  return name.includes("/") ? name.replace(/\/[^/]*?(@[^/@]*)?$/, "$1") : undefined;
}

/** A long list gets a summary first. Its equal subtrees are folded, and so are many siblings that are alike. */
export function printByMailbox(
  heading: readonly string[],
  rows: readonly MailboxRow[],
  most = Number.POSITIVE_INFINITY,
): void {
  if (rows.length <= LONG) {
    printTable(heading, rows);
    return;
  }
  const byName = new Map<string, Fold>();
  for (const row of rows) {
    const fold = byName.get(row[0]) ?? { name: row[0], rows: [], below: 0, alike: 0 };
    byName.set(row[0], fold);
    fold.rows.push(row);
  }
  const folded = foldSiblings(foldTrees(byName)).flatMap((fold) =>
    fold.rows.map(([, ...cells]) => [labelOf(fold), ...cells]),
  );
  const how = folded.length < rows.length ? " Those that are alike are folded; --json lists each." : "";
  print(`${counted(rows.length, "row")}, on ${counted(byName.size, "mailbox", "mailboxes")}.${how}`);
  printTable(heading, folded.slice(0, most));
  if (folded.length > most) print(`... and ${counted(folded.length - most, "more row")}, which --json lists.`);
}

/** What the rows say, with the owner's name left out. */
function contentOf({ name, rows }: Fold): string {
  const [, user, domain = ""] = /^user\/([^/@]+).*?(@[^/@]*)?$/s.exec(name) ?? [];
  const owner = user && user + domain;
  return rows
    .map(([, ...cells]) => JSON.stringify(cells.map((cell) => (cell === owner ? null : cell))))
    .sort()
    .join();
}

function foldTrees(byName: ReadonlyMap<string, Fold>): Fold[] {
  const contents = new Map(Array.from(byName, ([name, fold]) => [name, contentOf(fold)]));
  const above = (name: string): string[] => {
    const parent = parentOf(name);
    return parent === undefined ? [] : [parent, ...above(parent)];
  };
  const mixed = new Set<string>();
  for (const [name, content] of contents)
    for (const each of above(name)) if (contents.get(each) !== content) mixed.add(each);
  return [...byName.values()].filter(({ name }) => {
    const top = byName.get(above(name).findLast((each) => !mixed.has(each)) ?? "");
    if (top) top.below++;
    return !top;
  });
}

function foldSiblings(folds: readonly Fold[]): Fold[] {
  const alike = new Map<string, Fold[]>();
  for (const fold of folds) {
    const key = `${parentOf(fold.name)}\n${contentOf(fold)}`;
    const known = alike.get(key) ?? [];
    alike.set(key, known);
    known.push(fold);
  }
  const gone = new Set<Fold>();
  for (const [first, ...others] of alike.values()) {
    if (!first || others.length < FEWEST_ALIKE) continue;
    for (const other of others) {
      first.alike += 1 + other.below;
      gone.add(other);
    }
  }
  return folds.filter((fold) => !gone.has(fold));
}

function labelOf({ name, below, alike }: Fold): string {
  const more = [
    below && `${below.toLocaleString("en")} below`,
    alike && `${alike.toLocaleString("en")} like it`,
  ].filter(Boolean);
  return more.length > 0 ? `${name} (and ${more.join(", ")})` : name;
}
