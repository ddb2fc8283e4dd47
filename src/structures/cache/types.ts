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
  /** Stores a copy of the value, and evicts to make room. It expires as the options say, or by the cache's `ttl`. */
  set(key: K, value: V, options?: ExpiryOptions): this;
  /** Stores all of the entries as one commit, or none of them. A later one may evict an earlier one. */
  setMany(entries: Iterable<readonly [K, V]>, options?: ExpiryOptions): this;
  /** Calls `fn` with each entry, in the order of `entries`. */
  forEach(fn: (value: V, key: K, cache: HeapCache<K, V>) => void, thisArg?: unknown): void;
  /** As `get`, but it does not count as a use. Neither do `has`, iteration and watching. */
  peek(key: K): V | undefined;
  /**
   * The key's value. If it is not there, this stores and returns what `load` gives. Calls for one key on one handle
   * share one load. A value that is set while it runs is kept, and is returned in its place.
   */
  fetch(key: K, load: (key: K) => V | PromiseLike<V>, options?: ExpiryOptions): Promise<V>;
  /** Its size and counters. */
  stats(): CacheStats;
}
