import type { Note, SourceKind } from "../formats/index.js";
import { type Difference, type ImportReport, SORTS } from "../service/import/index.js";
import { describeItem } from "./items.js";
import { print } from "./output.js";
import { printPreview } from "./preview.js";
import { counted, printNotes, printTable } from "./table.js";

const KINDS: Record<SourceKind, string> = {
  "cyrus-dump": "a Cyrus dump",
  export: "an export",
  "grants-csv": "a sheet of grants",
  "members-csv": "a sheet of memberships",
  "group-file": "a group file",
  imap: "the server",
};

const COUNTS = ["added", "changed", "removed", "unchanged", "kept"] as const;

const MOST_SHOWN = 50;

/** The totals come first, and the verdict last. */
export function printImport(report: ImportReport): void {
  const { kind, revision, skipped, warnings, differences, preview, removals = [], drift } = report;
  const sorts = SORTS.filter((sort) => COUNTS.some((count) => report[sort][count] > 0));
  if (sorts.length > 0) {
    printTable(
      ["", ...COUNTS.map((count) => count.toUpperCase())],
      sorts.map((sort) => [sort, ...COUNTS.map((count) => report[sort][count].toLocaleString("en"))]),
    );
  }
  if (skipped.length + warnings.length + differences.length + removals.length > 0 || preview) print("");
  if (preview) printPreview(preview);
  printSome(drift?.flatMap(describeItem) ?? removals.map((what) => `${preview ? "Would remove" : "Removed"} ${what}`));
  printRemarks("SKIPPED", skipped);
  printDifferences(differences);
  printRemarks("WARNING", warnings);
  if (sorts.some((sort) => report[sort].kept > 0)) {
    printNotes(["What is kept is in the site but not in the source. --prune removes it."]);
  }
  const changes = sorts.some((sort) => report[sort].added + report[sort].changed + report[sort].removed > 0);
  const left = skipped.length > 0 ? ` ${counted(skipped.length, "thing")} skipped.` : "";
  if (drift?.length)
    print(`The site differs from ${KINDS[kind]}. An import with --prune would make these changes.${left}`);
  else if (drift) print(`The site matches ${KINDS[kind]}.${left}`);
  else if (preview) print(`Dry run of ${KINDS[kind]}: nothing was changed.${left}`);
  else if (changes) print(`Imported ${KINDS[kind]} as change ${revision}.${left}`);
  else print(`Read ${KINDS[kind]}: nothing to change.${left}`);
}

function printSome(lines: readonly string[]): void {
  print(...lines.slice(0, MOST_SHOWN));
  if (lines.length > MOST_SHOWN)
    print(`... and ${(lines.length - MOST_SHOWN).toLocaleString("en")} more, which --json lists.`);
}

function printRemarks(heading: string, notes: readonly Note[]): void {
  if (notes.length === 0) return;
  const from = notes.some(({ line }) => line !== undefined) ? 0 : 1;
  printTable(
    ["LINE", heading, "WHY"].slice(from),
    notes.map(({ line, what, why }) => [String(line ?? "-"), what, why].slice(from)),
  );
  print("");
}

function printDifferences(differences: readonly Difference[]): void {
  if (differences.length === 0) return;
  printTable(
    ["MAILBOX", "WHO", "DOVECOT GAVE", "GAINS", "LOSES"],
    differences.map(({ mailbox, user, groups, dovecot, gained, lost }) => [
      mailbox,
      (user ?? "another user") + (groups.length > 0 ? `, if in ${groups.join(" and ")}` : ""),
      dovecot || "-",
      { text: gained || "-", colour: gained ? "yellow" : "dim" },
      lost || "-",
    ]),
  );
  printNotes([
    "Dovecot heeds the closest entry alone; here all matching entries add up. A negative entry takes a gain away.",
  ]);
  print("");
}
