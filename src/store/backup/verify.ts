import { Checksum } from "../checksum.js";
import type { Page, Row } from "../contract.js";
import { Damage, wrongRows } from "../errors.js";

export interface StoreContents {
  readonly revision: number;
  readonly mailboxes: number;
  /** Rows of history. */
  readonly changes: number;
}

/** Reads a whole dump. The rows must match the newest checksum, and each revision's edits lead to its own. */
export async function verify(
  pages: AsyncIterable<Page>,
  place: string,
  each?: (row: Row) => void,
): Promise<StoreContents> {
  const checksums: number[] = [];
  const rows = new Checksum();
  let first = 1;
  let mailboxes = 0;
  let edited = { revision: 0, sum: new Checksum() };
  const checkEditsBefore = (next: number): void => {
    while (edited.revision < next) {
      const { revision, sum } = edited;
      const recorded = checksums[revision - first];
      // What came before the oldest revision of a pruned history is not known.
      if ((revision > first || revision === 1) && recorded !== undefined && sum.value !== recorded) {
        throw new Damage(place, `the history of revision ${revision} does not match its checksum`);
      }
      edited = { revision: Math.max(revision + 1, first), sum: new Checksum(recorded) };
    }
  };
  for await (const page of pages) {
    if (page.table === "changes") {
      for (const { revision, checksum } of page.records) {
        if (checksums.length === 0) first = revision;
        const expected = first + checksums.length;
        if (revision !== expected) throw new Damage(place, `its history lacks revision ${expected}`);
        checksums.push(checksum);
      }
    } else if (page.table === "edits") {
      for (const edit of page.records) {
        if (edit.revision >= first + checksums.length) throw new Damage(place, "its history lacks its newest rows");
        checkEditsBefore(edit.revision);
        edited.sum.edit(edit);
      }
    } else {
      for (const row of page.records) {
        rows.add(row, row.value);
        if (row.kind === "mailbox") mailboxes++;
        each?.(row);
      }
    }
  }
  const revision = first + checksums.length - 1;
  checkEditsBefore(revision + 1);
  if (rows.value !== (checksums.at(-1) ?? 0)) throw wrongRows(place, revision);
  return { revision, mailboxes, changes: checksums.length };
}
