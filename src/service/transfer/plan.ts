import type { Contents, Note } from "../../transfer/contents.js";
import type { Planning } from "../change.js";
import type { Tallies } from "./report.js";

/** An import being worked out under the write lock. A plan may run again, so it leaves `contents` as it is. */
export interface ImportPlan extends Planning {
  readonly contents: Contents;
  /** The identifiers that the mechanism knows by another name. */
  readonly renamed: ReadonlyMap<string, string>;
  readonly prune: boolean;
  readonly progress: ((stage: string, done: number, total: number) => void) | undefined;
  readonly tallies: Tallies;
  readonly skipped: Note[];
  readonly warnings: Note[];
}
