import { type Column, NONE, type Table } from "./column.js";

/** Numbered lists of rows, in the order of adding. A row is in one list at most. */
export class Lists {
  readonly #first: Column;
  readonly #next: Column;
  /** For the first row of a list, this is its last. */
  readonly #previous: Column;

  /** It takes one column of the lists' table, and two of the rows'. */
  constructor(lists: Table, rows: Table) {
    this.#first = lists.column();
    this.#next = rows.column();
    this.#previous = rows.column();
  }

  first(list: number): number {
    return this.#first.get(list);
  }

  next(row: number): number {
    return this.#next.get(row);
  }

  add(list: number, row: number): void {
    const first = this.#first.get(list);
    const last = first === NONE ? row : this.#previous.get(first);
    if (first === NONE) this.#first.set(list, row);
    else this.#previous.set(first, row);
    this.#previous.set(row, last);
    this.#next.set(last, row);
    this.#next.set(row, NONE);
  }

  remove(list: number, row: number): void {
    const first = this.#first.get(list);
    const [previous, next] = [this.#previous.get(row), this.#next.get(row)];
    if (row === first) this.#first.set(list, next);
    else this.#next.set(previous, next);
    this.#previous.set(next === NONE ? first : next, previous);
  }
}
