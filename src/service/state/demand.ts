import { andThen, type Eventually, now } from "../../runtime/eventually.js";
import type { Kind, Row, RowKey, RowQuery, Snapshot } from "../../store/index.js";

/** After this many round trips to a server for one kind of row, it is quicker to fetch all of that kind. */
const MOST_WAITS = 100;

/**
 * Fetches a site's rows as they are first needed. All come from one snapshot, and the replica applies later changes on
 * top, so the site reads as if it had been loaded whole at that revision. Without a snapshot it fetches nothing.
 */
export class Demand {
  #source: { readonly snapshot: Snapshot; readonly put: (row: Row) => void } | undefined;
  /** A fetch that failed stays here, and fails again. */
  readonly #fetched = new Map<string, Promise<unknown> | "done">();
  readonly #scopes = new Map<Kind, Eventually<string[]>>();
  readonly #changed = new Set<string>();
  readonly #waits = new Map<Kind, number>();
  #isPaused = false;

  use(snapshot: Snapshot, put: (row: Row) => void): void {
    this.#source = { snapshot, put };
  }

  /** For a site that is loaded afresh. */
  end(): void {
    this.#source = undefined;
  }

  /** Throws `Pending` while the rows are on their way. */
  need(query: RowQuery): void {
    const { kind, scope, key } = query;
    if (!this.#source || this.#isPaused) return;
    const isRow = scope !== undefined && key !== undefined;
    const covering = isRow ? [{ kind }, { kind, scope }, { kind, key }] : [{ kind }, { kind, scope }];
    if (covering.some((each) => this.#fetched.get(nameOf(each)) === "done")) return;
    now(this.#fetch((this.#waits.get(kind) ?? 0) < MOST_WAITS ? query : { kind }));
  }

  /** Those that had rows in the snapshot. Throws `Pending` while they are on their way. */
  scopes(kind: Kind): string[] {
    if (!this.#source || this.#isPaused) return [];
    const scopes =
      this.#scopes.get(kind) ??
      andThen(this.#source.snapshot.scopes(kind), (found) => this.#scopes.set(kind, found) && found);
    this.#scopes.set(kind, scopes);
    return now(scopes);
  }

  /** Keeps the snapshot's value of a row from taking the place of a later one. */
  noteChange({ kind, scope, key }: RowKey): void {
    if (this.#source && !this.#isPaused) this.#changed.add(nameOf({ kind, scope, key }));
  }

  /** Runs synchronous work on just the rows that have been fetched. */
  paused<T>(work: () => T): T {
    const was = this.#isPaused;
    this.#isPaused = true;
    try {
      return work();
    } finally {
      this.#isPaused = was;
    }
  }

  #fetch(query: RowQuery): unknown {
    const name = nameOf(query);
    if (this.#fetched.has(name)) return this.#fetched.get(name);
    const arrival = this.#source?.snapshot.rows(query, (row) => {
      const { kind, scope, key } = row;
      if (this.#changed.size === 0 || !this.#changed.has(nameOf({ kind, scope, key })))
        this.paused(() => this.#source?.put(row));
    });
    const done = andThen(arrival, () => void this.#fetched.set(name, "done"));
    if (!(done instanceof Promise)) return undefined;
    this.#waits.set(query.kind, (this.#waits.get(query.kind) ?? 0) + 1);
    this.#fetched.set(name, done);
    return done;
  }
}

function nameOf({ kind, scope, key, value, below, onePerChild }: RowQuery): string {
  const part = (text: string | undefined): string => (text === undefined ? "-" : `${text.length}:${text}`);
  return `${kind}${part(scope)}${part(key)}${part(value)}${part(below)}${onePerChild ? "1" : ""}`;
}
