import type { Preview } from "../api/index.js";
import { print } from "./output.js";
import { counted, printNotes, printTable } from "./table.js";

/** Prints who would gain and lose which rights. */
export function printPreview({ changes, gaps, truncated }: Preview): void {
  if (changes.length > 0) {
    printTable(
      ["MAILBOX", "WHO", "GAINS", "LOSES", "THEN HAS"],
      changes.map(({ mailbox, identifier, gained, lost, after }) => [
        mailbox,
        identifier,
        { text: gained || "-", colour: gained ? "green" : "dim" },
        { text: lost || "-", colour: lost ? "red" : "dim" },
        after || "-",
      ]),
    );
  } else if (!truncated) {
    print(gaps.length > 0 ? "No change of rights was found." : "Nobody would gain or lose a right.");
  }
  const cut = `The change is too large to preview in full: the list stops after ${counted(changes.length, "row")}.`;
  printNotes([...gaps.map(({ message }) => message), ...(truncated ? [cut] : [])]);
}
