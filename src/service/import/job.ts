import type { Answer } from "../../api/index.js";
import type { Contents, Note, SourceKind } from "../../formats/index.js";
import type { Identifier } from "../../mailbox/identifier.js";
import type { Progress } from "../../runtime/pace.js";
import type { Plan } from "../access/index.js";

export const SORTS = ["mailboxes", "entries", "memberships", "subscriptions"] as const;

type Tallies = Pick<ImportReport, (typeof SORTS)[number]>;

export type ImportReport = Omit<Answer<"POST /api/v1/import">, "kind" | "omitted"> & { readonly kind: SourceKind };

/** An import being worked out under the write lock. That may be repeated, so it leaves `contents` as it is. */
export interface ImportJob {
  readonly plan: Plan;
  readonly contents: Contents;
  /** The identifiers that the mechanism knows by another name. */
  readonly renamed: ReadonlyMap<string, Identifier>;
  readonly prune: boolean;
  readonly progress: Progress | undefined;
  readonly tallies: Tallies;
  /** The identifiers that a person wrote entries for. */
  readonly named: Set<Identifier>;
  /** What goes, by name. */
  readonly removals: string[];
  readonly skipped: Note[];
  readonly warnings: Note[];
}

export function emptyTallies(): Tallies {
  const none = (): Tallies["entries"] => ({ added: 0, changed: 0, removed: 0, unchanged: 0, kept: 0 });
  return { mailboxes: none(), entries: none(), memberships: none(), subscriptions: none() };
}
