// Large tables are kept in typed arrays, where the garbage collector has nothing to trace. A row is a number from 1 up.

/** The number of no row. */
export const NONE = 0;

const PAGE_BITS = 13;
const PAGE = 1 << PAGE_BITS;

/** A whole number for each row, 0 until it is set. It grows by a page, so it is never copied. */
export class Column {
  readonly #pages: Int32Array[];
  readonly #width: number;
  readonly #field: number;

  /** See `Table` for the arguments. */
  constructor(pages: Int32Array[] = [], width = 1, field = 0) {
    this.#pages = pages;
    this.#width = width;
    this.#field = field;
  }

  get(row: number): number {
    const page = this.#pages[row >>> PAGE_BITS];
    return page === undefined ? 0 : (page[(row & (PAGE - 1)) * this.#width + this.#field] as number);
  }

  set(row: number, value: number): void {
    while (row >>> PAGE_BITS >= this.#pages.length) this.#pages.push(new Int32Array(PAGE * this.#width));
    (this.#pages[row >>> PAGE_BITS] as Int32Array)[(row & (PAGE - 1)) * this.#width + this.#field] = value;
  }
}

/** Columns that are read together. Their numbers for a row lie side by side, so one fetch from memory brings all. */
export class Table {
  readonly #pages: Int32Array[] = [];
  readonly #width: number;
  #taken = 0;

  constructor(width: number) {
    this.#width = width;
  }

  column(): Column {
    if (this.#taken === this.#width) throw new RangeError(`The table has only ${this.#width} columns.`);
    return new Column(this.#pages, this.#width, this.#taken++);
  }
}

/** Gives out the numbers of free rows. A run is rounded up to a power of two, so that any later one can use it again. */
export class Rows {
  readonly #released: number[][] = [];
  #unused = NONE + 1;

  /** The first of so many in a run. */
  take(count = 1): number {
    const power = powerFor(count);
    const released = this.#released[power]?.pop();
    if (released !== undefined) return released;
    this.#unused += 1 << power;
    return this.#unused - (1 << power);
  }

  release(first: number, count = 1): void {
    const power = powerFor(count);
    this.#released[power] ??= [];
    this.#released[power].push(first);
  }
}

function powerFor(count: number): number {
  return count > 1 ? 32 - Math.clz32(count - 1) : 0;
}
