import type { Eventually } from "./eventually.js";
import { compareText, Pace } from "./pace.js";

export interface PageWanted {
  /** The last name of the page before. */
  readonly after?: string | undefined;
  readonly limit: number;
}

export interface Page<T> {
  readonly items: T[];
  /** The `after` of the next page, if there is one. */
  readonly next: string | undefined;
}

/** A page in the order of names, in one pass and without sorting all. `keep` is asked only about what could be on it. */
export async function pageOf<T extends { readonly name: string }>(
  items: Iterable<T>,
  { after = "", limit }: PageWanted,
  keep: (item: T) => Eventually<boolean> = () => true,
): Promise<Page<T>> {
  const best: T[] = [];
  let bound: string | undefined;
  const trim = (): void => {
    best.sort((one, other) => compareText(one.name, other.name)).splice(limit + 1);
    bound = best[limit]?.name;
  };
  const pace = new Pace();
  for (const item of items) {
    if (pace.due()) await pace.rest();
    if (item.name <= after || (bound !== undefined && item.name > bound)) continue;
    const kept = keep(item);
    if (pace.isOver()) await Promise.all([kept, pace.rest()]);
    if ((typeof kept === "boolean" ? kept : await kept) && best.push(item) > 2 * limit + 1) trim();
  }
  trim();
  return { items: best.slice(0, limit), next: best.length > limit ? (best[limit - 1]?.name ?? after) : undefined };
}
