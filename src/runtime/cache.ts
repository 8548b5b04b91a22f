import { CACHE_BYTES } from "./memory.js";

/** Roughly what a `Map` takes for each key. */
const SLOT_BYTES = 50;

const inUse = new Set<WeakRef<{ clear(): void }>>();
let bytesInUse = 0;

/**
 * Keeps what can be worked out again. All caches share one budget, and when it is spent they all start afresh. So a hit
 * costs no more than a `Map`'s, and a value in one cache keeps nothing alive that another has let go.
 */
export class Cache<K, V> {
  readonly #values = new Map<K, V>();
  readonly #self = new WeakRef(this);
  readonly #letGo: ((value: V) => void) | undefined;

  /** `letGo` hears of each value that leaves. */
  constructor(letGo?: (value: V) => void) {
    this.#letGo = letGo;
  }

  get(key: K): V | undefined {
    return this.#values.get(key);
  }

  /** `bytes` is roughly what the key and the value keep alive, beside what other caches count. Returns the value. */
  set(key: K, value: V, bytes: number): V {
    if (bytesInUse + bytes > CACHE_BYTES) {
      for (const cache of inUse) cache.deref()?.clear();
      inUse.clear();
      bytesInUse = 0;
    }
    bytesInUse += SLOT_BYTES + bytes;
    if (this.#values.size === 0) inUse.add(this.#self);
    this.#values.set(key, value);
    return value;
  }

  delete(key: K): void {
    const value = this.#values.size > 0 ? this.#values.get(key) : undefined;
    if (value !== undefined && this.#values.delete(key)) this.#letGo?.(value);
  }

  clear(): void {
    if (this.#letGo) for (const value of this.#values.values()) this.#letGo(value);
    this.#values.clear();
  }
}
