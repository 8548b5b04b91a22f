import type { Preview } from "../api/index.js";
import { printByMailbox } from "./fold.js";
import { print } from "./output.js";
import { counted, printNotes } from "./table.js";

const MOST_ROWS = 100;

/** Prints who would gain and lose which rights. */
export function printPreview({ changes, gaps, truncated }: Preview): void {
  if (changes.length > 0) {
    printByMailbox(
      ["MAILBOX", "WHO", "GAINS", "LOSES", "THEN HAS"],
      changes.map(({ mailbox, identifier, gained, lost, after }) => [
        mailbox,
        identifier,
        { text: gained || "-", colour: gained ? "green" : "dim" },
        { text: lost || "-", colour: lost ? "red" : "dim" },
        after || "-",
      ]),
      MOST_ROWS,
    );
  } else if (!truncated) {
    print(gaps.length > 0 ? "No change of rights was found." : "Nobody would gain or lose a right.");
  }
  const cut = `The change is too large to preview in full: the list stops after ${counted(changes.length, "row")}.`;
  printNotes([...gaps.map(({ message }) => message), ...(truncated ? [cut] : [])]);
}
