import { getHeapStatistics } from "node:v8";

/** What one cache or queue may hold. A process has about a dozen, so under a small heap each gets less. */
const MOST_BYTES = Math.min(32 * 2 ** 20, Math.floor(getHeapStatistics().heap_size_limit / 32));

/** Roughly what a `Map` takes for each key. */
const SLOT_BYTES = 50;

/**
 * Keeps what can be worked out again, in a bounded number of bytes. When it is full it starts afresh, so that a hit
 * costs no more than a `Map`'s.
 */
export class Cache<K, V> {
  readonly #values = new Map<K, V>();
  #bytes = 0;

  get(key: K): V | undefined {
    return this.#values.get(key);
  }

  /** `bytes` is roughly what the key and the value keep alive. Returns the value. */
  set(key: K, value: V, bytes: number): V {
    if (this.#bytes + bytes > MOST_BYTES) this.clear();
    this.#bytes += SLOT_BYTES + bytes;
    this.#values.set(key, value);
    return value;
  }

  delete(key: K): void {
    if (this.#bytes > 0) this.#values.delete(key);
  }

  clear(): void {
    this.#values.clear();
    this.#bytes = 0;
  }
}
