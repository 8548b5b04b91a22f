import { randomInt } from "node:crypto";
import { Column, NONE, type Table } from "./column.js";

/** Where a hash starts. It is secret, so that nobody can choose names that all fall in one bucket. */
export const SEED = randomInt(2 ** 30);

export function mix(hash: number, value: number): number {
  const product = Math.imul(hash ^ value, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/** Finds rows by a hash. It grows by one bucket at a time (linear hashing), so it never stops to rebuild itself. */
export class HashIndex {
  readonly #buckets = new Column();
  readonly #hashes: Column;
  readonly #chained: Column;
  #size = 0;
  #bucketCount = 1;

  /** It takes two columns of the rows' table. */
  constructor(table: Table) {
    this.#hashes = table.column();
    this.#chained = table.column();
  }

  /** A row with this hash. `next` gives the others. */
  first(hash: number): number {
    return this.#from(this.#buckets.get(this.#bucketOf(hash)), hash);
  }

  next(row: number): number {
    return this.#from(this.#chained.get(row), this.#hashes.get(row));
  }

  add(row: number, hash: number): void {
    if (++this.#size > this.#bucketCount) this.#split();
    this.#hashes.set(row, hash);
    this.#chain(row);
  }

  remove(row: number): void {
    this.#size--;
    const bucket = this.#bucketOf(this.#hashes.get(row));
    let before = NONE;
    for (let each = this.#buckets.get(bucket); each !== row; each = this.#chained.get(each)) before = each;
    if (before === NONE) this.#buckets.set(bucket, this.#chained.get(row));
    else this.#chained.set(before, this.#chained.get(row));
  }

  #from(start: number, hash: number): number {
    let row = start;
    while (row !== NONE && this.#hashes.get(row) !== hash) row = this.#chained.get(row);
    return row;
  }

  #bucketOf(hash: number): number {
    const mask = -1 >>> Math.clz32(this.#bucketCount);
    return (hash & mask) < this.#bucketCount ? hash & mask : hash & (mask >>> 1);
  }

  #chain(row: number): void {
    const bucket = this.#bucketOf(this.#hashes.get(row));
    this.#chained.set(row, this.#buckets.get(bucket));
    this.#buckets.set(bucket, row);
  }

  /** The new bucket takes its rows from the one that stood in for it. */
  #split(): void {
    const old = this.#bucketOf(this.#bucketCount);
    let row = this.#buckets.get(old);
    this.#buckets.set(old, NONE);
    this.#bucketCount++;
    while (row !== NONE) {
      const next = this.#chained.get(row);
      this.#chain(row);
      row = next;
    }
  }
}
