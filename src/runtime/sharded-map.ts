import { hashText } from "./hash.js";

const SHARD_BITS = 6;
const MOST_IN_ONE = 16_384;

/**
 * A map by text that grows without holding the thread. A `Map` rebuilds its table in one go when it is full, which takes
 * 0.2 s at a million keys. So once this is large, it splits into many.
 */
export class ShardedMap<V> {
  #whole: Map<string, V> | undefined = new Map();
  #shards: Map<string, V>[] = [];

  get(key: string): V | undefined {
    return this.#mapOf(key).get(key);
  }

  /** True if the key is new. */
  set(key: string, value: V): boolean {
    if (this.#whole?.size === MOST_IN_ONE) this.#split(this.#whole);
    const map = this.#mapOf(key);
    return map.size < map.set(key, value).size;
  }

  delete(key: string): void {
    this.#mapOf(key).delete(key);
  }

  #split(whole: Map<string, V>): void {
    this.#whole = undefined;
    this.#shards = Array.from({ length: 1 << SHARD_BITS }, () => new Map());
    for (const [key, value] of whole) this.#mapOf(key).set(key, value);
  }

  #mapOf(key: string): Map<string, V> {
    return this.#whole ?? (this.#shards[hashText(key, SHARD_BITS)] as Map<string, V>);
  }
}
