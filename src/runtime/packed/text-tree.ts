import { Column, NONE, Rows, Table } from "./column.js";
import { HashIndex, mix, SEED } from "./hash-index.js";
import { Lists } from "./lists.js";

/** The parent of the nodes at the top. */
export const ROOT = NONE;

/** A tree whose nodes each have a text that none of their siblings has. A removed node's number is used again. */
export class TextTree {
  readonly #nodes = new Rows();
  readonly #keys = new Table(5);
  readonly #index = new HashIndex(this.#keys);
  readonly #parents = this.#keys.column();
  readonly #starts = this.#keys.column();
  readonly #lengths = this.#keys.column();
  readonly #family = new Table(5);
  readonly #children = new Lists(this.#family, this.#family);
  readonly #births = this.#family.column();
  readonly #runs = new Rows();
  /** Each holds two of a text's code units. */
  readonly #pairs = new Column();
  #newest = 0;

  /** The birth of the node that was added last. */
  get newest(): number {
    return this.#newest;
  }

  /** It counts up, and so tells a node from an earlier one with its number. It is 0 once the node is removed. */
  birthOf(node: number): number {
    return this.#births.get(node);
  }

  parentOf(node: number): number {
    return this.#parents.get(node);
  }

  textOf(node: number): string {
    const start = this.#starts.get(node);
    const codes = new Array<number>(this.#lengths.get(node));
    for (let i = 0; i < codes.length; i++) codes[i] = (this.#pairs.get(start + (i >> 1)) >> (i % 2 ? 16 : 0)) & 0xffff;
    return textFrom(codes);
  }

  hasChildren(node: number): boolean {
    return this.#children.first(node) !== NONE;
  }

  /** The oldest first. The tree may change between two steps. */
  *childrenOf(parent: number): Generator<number> {
    const parentsBirth = this.birthOf(parent);
    for (let child = this.#children.first(parent); child !== NONE; ) {
      const birth = this.birthOf(child);
      yield child;
      if (this.birthOf(parent) !== parentsBirth) return;
      child = this.birthOf(child) === birth ? this.#children.next(child) : this.#firstBornAfter(parent, birth);
    }
  }

  /** The child whose text is that part of `text`, or `NONE`. */
  find(parent: number, text: string, from = 0, to = text.length): number {
    return this.#find(hashOf(parent, text, from, to), parent, text, from, to);
  }

  /** As `find`, but it adds the child if there is none. */
  ensure(parent: number, text: string, from = 0, to = text.length): number {
    const hash = hashOf(parent, text, from, to);
    const found = this.#find(hash, parent, text, from, to);
    if (found !== NONE) return found;
    const node = this.#nodes.take();
    const start = this.#runs.take(pairsIn(to - from));
    for (let i = from, at = start; i < to; i += 2) this.#pairs.set(at++, pairAt(text, i, to));
    this.#starts.set(node, start);
    this.#lengths.set(node, to - from);
    this.#parents.set(node, parent);
    this.#births.set(node, ++this.#newest);
    this.#children.add(parent, node);
    this.#index.add(node, hash);
    return node;
  }

  /** Takes a node without children. */
  remove(node: number): void {
    this.#index.remove(node);
    this.#children.remove(this.parentOf(node), node);
    this.#births.set(node, 0);
    this.#runs.release(this.#starts.get(node), pairsIn(this.#lengths.get(node)));
    this.#nodes.release(node);
  }

  /** Removes a node without children, and those above it that then have none. */
  prune(node: number): void {
    for (let bare = node; bare !== ROOT && !this.hasChildren(bare); bare = this.parentOf(bare)) this.remove(bare);
  }

  #firstBornAfter(parent: number, birth: number): number {
    let child = this.#children.first(parent);
    while (child !== NONE && this.birthOf(child) <= birth) child = this.#children.next(child);
    return child;
  }

  #find(hash: number, parent: number, text: string, from: number, to: number): number {
    for (let node = this.#index.first(hash); node !== NONE; node = this.#index.next(node)) {
      if (this.#parents.get(node) !== parent || this.#lengths.get(node) !== to - from) continue;
      let i = from;
      let at = this.#starts.get(node);
      while (i < to && this.#pairs.get(at++) === pairAt(text, i, to)) i += 2;
      if (i >= to) return node;
    }
    return NONE;
  }
}

function hashOf(parent: number, text: string, from: number, to: number): number {
  let hash = mix(SEED, parent);
  for (let i = from; i < to; i += 2) hash = mix(hash, pairAt(text, i, to));
  return hash;
}

function pairsIn(length: number): number {
  return (length + 1) >> 1;
}

function pairAt(text: string, i: number, end: number): number {
  return text.charCodeAt(i) | (i + 1 < end ? text.charCodeAt(i + 1) << 16 : 0);
}

/** A call takes only so many arguments. */
const MOST_ARGUMENTS = 8192;

function textFrom(codes: number[]): string {
  if (codes.length <= MOST_ARGUMENTS) return String.fromCharCode(...codes);
  return textFrom(codes.slice(0, MOST_ARGUMENTS)) + textFrom(codes.slice(MOST_ARGUMENTS));
}
