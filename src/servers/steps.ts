import { isNegative } from "../mailbox/identifier.js";
import type { RawAcl, Step, Steps } from "./contract.js";

/**
 * The way from one ACL to another, where grants add up and negative entries subtract. During `narrowing` nobody gains
 * a right, and during `widening` nobody has one that they will not keep. A right that only moves from one entry to
 * another is granted anew before it is taken away, so that nobody who keeps it is without it.
 */
export function stepsBetween(current: RawAcl, wanted: RawAcl, isOneUser: (identifier: string) => boolean): Steps {
  const [bars, takes, grants, lifts]: [Step[], Step[], Step[], Step[]] = [[], [], [], []];
  let [takenFromMany, takenFromOne] = [0, 0];
  for (const identifier of new Set([...wanted.keys(), ...current.keys()])) {
    const [before, after] = [current.get(identifier), wanted.get(identifier)];
    if (before === after || (before === 0 && after === undefined)) continue;
    const negative = isNegative(identifier);
    const least = negative ? (before ?? 0) | (after ?? 0) : (before ?? 0) & (after ?? 0);
    const between = least === 0 && (after === undefined || (before === undefined && after !== 0)) ? undefined : least;
    if (between !== before) (negative ? bars : takes).push({ identifier, before, after: between });
    if (between !== after) (negative ? lifts : grants).push({ identifier, before: between, after });
    if (negative) continue;
    if (isOneUser(identifier)) takenFromOne |= (before ?? 0) & ~least;
    else takenFromMany |= (before ?? 0) & ~least;
  }
  const movedTo = (identifier: string): number => takenFromMany | (isOneUser(identifier) ? 0 : takenFromOne);
  // The old negative entries still stand, beside the new ones, so an early grant gives only what is wanted.
  const path = new Path(current);
  for (const { identifier, after } of bars) path.set(identifier, after);
  const early = new Map<string, number>();
  for (const { identifier, before = 0, after = 0 } of grants) {
    const moved = after & ~before & movedTo(identifier);
    if (!moved) continue;
    early.set(identifier, moved);
    path.set(identifier, (current.get(identifier) ?? 0) | moved);
  }
  for (const { identifier, after } of takes)
    path.set(identifier, early.has(identifier) ? (after ?? 0) | (early.get(identifier) ?? 0) : after);
  const narrowing = path.steps.splice(0);
  for (const { identifier, after } of [...grants, ...lifts]) path.set(identifier, after);
  return { narrowing, widening: path.steps };
}

/** Gathers steps, and leaves out those that would change nothing. */
export class Path {
  readonly steps: Step[] = [];
  readonly entries: Map<string, number>;

  constructor(start: RawAcl) {
    this.entries = new Map(start);
  }

  set(identifier: string, after: number | undefined): void {
    const before = this.entries.get(identifier);
    if (before === after) return;
    this.steps.push({ identifier, before, after });
    if (after === undefined) this.entries.delete(identifier);
    else this.entries.set(identifier, after);
  }
}
