import { messageOf } from "../../runtime/errors.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";
import { Checksum, Damage, type Edit, type Mark, type Row, type Store } from "../../store/index.js";
import type { Site } from "./site.js";

/** Puts a stored row into the site. `place` names where it came from. */
export function loadRow(site: Site, row: Row, place: string): void {
  try {
    site.write(row, row.value);
  } catch (cause) {
    throw unreadable(row, place, cause);
  }
}

function unreadable({ kind, scope, key }: Row, place: string, cause: unknown): Damage {
  const name = JSON.stringify([kind, scope, key].filter(Boolean).join(" "));
  return new Damage(place, `the row ${name} cannot be read (${messageOf(cause)})`, { cause });
}

export async function load(store: Store, site: Site): Promise<Mark> {
  const sum = new Checksum();
  site.clear();
  const revision = await store.snapshot((row) => loadRow(site, row, store.place), sum);
  return { revision, checksum: sum.value };
}

/** The edits that take the site to the store's state. A read that is under way never finds the site emptied. */
export async function difference(store: Store, site: Site): Promise<{ mark: Mark; edits: Edit[] }> {
  const sum = new Checksum();
  const edits: Edit[] = [];
  const stored = new Map<string, Set<string>>();
  const keys = await eventually(() => site.keys());
  const revision = await store.snapshot((row) => {
    const { kind, scope, key, value } = row;
    const known = stored.get(`${kind}\t${scope}`) ?? new Set();
    stored.set(`${kind}\t${scope}`, known.add(key));
    try {
      const before = site.read(row);
      if (before !== value) edits.push({ kind, scope, key, before, after: value });
    } catch (cause) {
      throw unreadable(row, store.place, cause);
    }
  }, sum);
  const pace = new Pace();
  for (const row of keys) {
    if (!stored.get(`${row.kind}\t${row.scope}`)?.has(row.key))
      edits.push({ ...row, before: site.read(row), after: null });
    if (pace.due()) await pace.rest();
  }
  return { mark: { revision, checksum: sum.value }, edits };
}
