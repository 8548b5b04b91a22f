import { type Column, NONE, type Table } from "./column.js";

/** Numbered lists of rows, in the order of adding. A row is in one list at most. */
export class Lists {
  readonly #first: Column;
  readonly #last: Column;
  readonly #next: Column;
  readonly #previous: Column;

  /** It takes two columns of the lists' table, and two of the rows'. */
  constructor(lists: Table, rows: Table) {
    this.#first = lists.column();
    this.#last = lists.column();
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
    this.#link(list, this.#last.get(list), row);
    this.#link(list, row, NONE);
  }

  remove(list: number, row: number): void {
    this.#link(list, this.#previous.get(row), this.#next.get(row));
  }

  #link(list: number, before: number, after: number): void {
    if (before === NONE) this.#first.set(list, after);
    else this.#next.set(before, after);
    if (after === NONE) this.#last.set(list, before);
    else this.#previous.set(after, before);
  }
}
