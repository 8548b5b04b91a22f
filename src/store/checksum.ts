import { Pace } from "../runtime/pace.js";
import { type Edit, type Mark, type RowKey, stepsIn } from "./contract.js";

const MODULUS = 2 ** 48;

/** Where a site starts: no change, and no rows. */
export const ORIGIN: Mark = { revision: 0, checksum: 0 };

export function sameMark(a: Mark | undefined, b: Mark | undefined): boolean {
  return a !== undefined && a.revision === b?.revision && a.checksum === b.checksum;
}

/**
 * The sum of a hash of each row, so that it can follow edits and does not depend on order. It tells damage, and one
 * state of a site from another. It is part of the stored format, and no defence against who can write the database.
 */
export class Checksum {
  value: number;

  constructor(value = 0) {
    this.value = value;
  }

  add(row: RowKey, value: string): void {
    this.value = (this.value + hashOf(row, value)) % MODULUS;
  }

  edit(edit: Edit): void {
    if (edit.before !== null) this.value = (this.value + MODULUS - hashOf(edit, edit.before)) % MODULUS;
    if (edit.after !== null) this.add(edit, edit.after);
  }
}

export async function checksumAfter(checksum: number, edits: readonly Edit[]): Promise<number> {
  const sum = new Checksum(checksum);
  const pace = new Pace();
  for (const edit of edits) {
    sum.edit(edit);
    if (pace.due(stepsIn(edit))) await pace.rest();
  }
  return sum.value;
}

function hashOf({ kind, scope, key }: RowKey, value: string): number {
  let high = 0x6d61696c;
  let low = 0x72696768;
  for (const text of [kind, scope, key, value]) {
    // The length comes first, so that text cannot move from one field to the next unseen.
    for (let i = -1; i < text.length; i++) {
      const unit = i < 0 ? text.length : text.charCodeAt(i);
      high = Math.imul(high ^ unit, 0x85ebca6b);
      high ^= high >>> 15;
      low = Math.imul(low ^ unit, 0xc2b2ae35);
      low ^= low >>> 13;
    }
  }
  return (Math.imul(high, 0x9e3779b1) >>> 8) * 2 ** 24 + (Math.imul(low, 0x9e3779b1) >>> 8);
}
