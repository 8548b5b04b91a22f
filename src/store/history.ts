// How either store goes through its history, a page at a time.
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import type { Eventually } from "../runtime/eventually.js";
import type { Change, Edit, StoredEdit } from "./contract.js";

/** Records per query: a few milliseconds of work. */
export const PAGE = 1000;

export const CHANGE_COLUMNS = "revision, time, actor, proxy, address, via, action";

export interface EditPages {
  /** The edits that follow this place, through a revision. */
  page(revision: number, position: number, through: number): Eventually<StoredEdit[]>;
  /** Whether the history has a row for the revision. */
  has(revision: number): Eventually<boolean>;
}

export async function readEdits(source: EditPages, after: number, through: number): Promise<Edit[] | undefined> {
  const edits: Edit[] = [];
  if (after >= through) return edits;
  for (let from = { revision: after + 1, position: -1 }; ; await nextTurn()) {
    const page = await source.page(from.revision, from.position, through);
    for (const { kind, scope, key, before, after } of page) edits.push({ kind, scope, key, before, after });
    if (page.length < PAGE) break;
    from = page.at(-1) ?? from;
  }
  // Pruning drops a revision's row before its edits, so this shows that none went while they were read.
  return (await source.has(after + 1)) ? edits : undefined;
}

/** The last revision to drop from the history's first page. It stops at a newer row, as clocks can go back. */
export function lastToPrune(first: readonly Pick<Change, "revision" | "time">[], time: number): number {
  const kept = first.findIndex((change, i) => change.time >= time || i === first.length - 1);
  return first[kept - 1]?.revision ?? 0;
}

/** Repeats a short transaction until it drops nothing, with a pause in which other processes can take the lock. */
export async function pruneInSteps(step: () => Promise<number>, closing: () => boolean): Promise<void> {
  while (!closing() && (await step()) > 0) await sleep(5);
}
