import type { CacheLimits, Codec, ExpiryOptions } from '../entry/options';
import type { HeapMap } from '../map-base/types';

/** How to open or create a cache. A new one needs `maxEntries`, `maxBytes` or both. */
export interface CacheOptions<K, V> extends CacheLimits {
  /** Encodes the keys. They are equal when their bytes are. */
  keys?: Codec<K>;
  /** Encodes the values. */
  values?: Codec<V>;
}

/** A cache's size and counters. */
export interface CacheStats {
  /** The same as `size`. */
  entries: number;
  /** The heap space of the entries, which `maxBytes` bounds. */
  bytes: number;
  /** How many entries all processes have evicted since it was created. Those that expired do not count. */
  evictions: number;
  /** How many of this handle's lookups have found their key. */
  hits: number;
  /** How many have not. */
  misses: number;
}

/** A map that evicts entries to stay within its bounds. Reading a key's value, or setting it again, counts as a use. */
export interface HeapCache<K, V> extends Omit<HeapMap<K, V>, 'capacity' | 'set' | 'setMany' | 'forEach'> {
  /**
   * `cache.set(key, value, expiry?)` stores a copy of the value, and evicts other entries to make room. Without an
   * expiry, the entry gets the cache's `ttl`.
   */
  set(key: K, value: V, options?: ExpiryOptions): this;
  /**
   * `cache.setMany(entries, expiry?)` stores all of the pairs as one commit, or none of them. A later one may evict an
   * earlier one.
   */
  setMany(entries: Iterable<readonly [K, V]>, options?: ExpiryOptions): this;
  /** `cache.forEach(fn, thisArg?)` calls `fn(value, key, cache)` for each entry. Iteration does not count as a use. */
  forEach(fn: (value: V, key: K, cache: HeapCache<K, V>) => void, thisArg?: unknown): void;
  /** `cache.peek(key)` returns what `get` would, and does not count as a use of the entry. */
  peek(key: K): V | undefined;
  /**
   * `cache.fetch(key, load, expiry?)` returns a Promise of the key's value. If the key is absent, it awaits `load(key)`
   * and stores the result. Calls for one key on one handle share one load. A value that is set while the load runs is
   * kept, and is returned in its place. A `delete` in another process does not stop a load.
   */
  fetch(key: K, load: (key: K) => V | PromiseLike<V>, options?: ExpiryOptions): Promise<V>;
  /**
   * `cache.stats()` returns `entries`, `bytes` and `evictions`, which are those of all processes, and `hits` and
   * `misses`, which are this handle's. An expiry is no eviction.
   */
  stats(): CacheStats;
}
