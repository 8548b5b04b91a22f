import type { Note, SourceKind } from "../formats/index.js";
import { type Difference, type ImportReport, SORTS } from "../service/import/index.js";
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

/** The totals come last, where a long report leaves them on the screen. */
export function printImport(report: ImportReport): void {
  const { kind, revision, skipped, warnings, differences, preview } = report;
  if (preview) {
    printPreview(preview);
    print("");
  }
  printRemarks("SKIPPED", skipped);
  printDifferences(differences);
  printRemarks("WARNING", warnings);
  const sorts = SORTS.filter((sort) => COUNTS.some((count) => report[sort][count] > 0));
  if (sorts.length > 0) {
    printTable(
      ["", ...COUNTS.map((count) => count.toUpperCase())],
      sorts.map((sort) => [sort, ...COUNTS.map((count) => report[sort][count].toLocaleString("en"))]),
    );
  }
  if (sorts.some((sort) => report[sort].kept > 0)) {
    printNotes(["What is kept is in the site but not in the source. --prune removes it."]);
  }
  const changes = sorts.some((sort) => report[sort].added + report[sort].changed + report[sort].removed > 0);
  const left = skipped.length > 0 ? ` ${counted(skipped.length, "thing")} skipped.` : "";
  if (preview) print(`Dry run of ${KINDS[kind]}: nothing was changed.${left}`);
  else if (changes) print(`Imported ${KINDS[kind]} as change ${revision}.${left}`);
  else print(`Read ${KINDS[kind]}: nothing to change.${left}`);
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
