import type { Codec } from '../entry/options';
import type { Allocator } from '../pools/types';

/** How to open or create a multimap. */
export interface MultiMapOptions<K> {
  /** Keys to make room for. A multimap grows past it by itself. */
  capacity?: number;
  /** Encodes the keys. They are equal when their bytes are, so this is the way to a custom hash and compare. */
  keys?: Codec<K>;
  /**
   * Where the keys live: one chunk holds a key and a few short values, or a key and 8 bytes that lead to its values in
   * the heap. The multimap remembers it, so it may be left out when the multimap is opened again; another is
   * HEAP_WRONG_TYPE. Default: the heap itself.
   */
  allocator?: Allocator;
}

/**
 * A map from each key to a set of values, in a heap. Values are of the same types as keys, and compare as keys do.
 * A key with no values does not exist. Each call that changes it is one atomic commit.
 */
export interface HeapMultiMap<K, V> extends Iterable<[K, Set<V>]> {
  /** `multi.size` is the number of keys. */
  readonly size: number;
  /** `multi.capacity` is about how many keys fit before the multimap next grows, which it does by itself. */
  readonly capacity: number;

  /** `multi.add(key, value)` adds one pair in constant time. It returns false if the pair was there. */
  add(key: K, value: V): boolean;
  /**
   * `multi.get(key)` returns a copy of the key's values as a Set, in an order that is not specified. It returns
   * undefined if the key is absent.
   */
  get(key: K): Set<V> | undefined;
  /**
   * `multi.has(key, value?)` says in constant time whether the pair is there. Without a value, it looks for the key.
   */
  has(key: K, value?: V): boolean;
  /** `multi.count(key)` returns how many values the key has, in constant time. */
  count(key: K): number;
  /**
   * `multi.delete(key, value?)` removes one pair in constant time, and says whether it was there. Without a value, or
   * with `undefined`, it removes the key and all its values.
   */
  delete(key: K, value?: V): boolean;
  /** `multi.clear()` removes every key, and gives the space back to the heap. */
  clear(): void;

  /** `multi.bind(key, values)` stores the values only if the key is absent, and says whether it did. */
  bind(key: K, values: Iterable<V>): boolean;
  /**
   * `multi.tryBind(key, values)` stores the values only if the key is absent, and returns the key's values afterwards.
   */
  tryBind(key: K, values: Iterable<V>): Set<V>;
  /**
   * `multi.rebind(key, values)` replaces the key's values, and returns those from before. With no values, it removes
   * the key.
   */
  rebind(key: K, values: Iterable<V>): Set<V> | undefined;
  /** `multi.unbind(key)` removes the key, and returns its values. */
  unbind(key: K): Set<V> | undefined;

  /** `multi.entries({ reverse }?)` iterates over each key with a copy of its values, as a map's `entries` does. */
  entries(options?: { reverse?: boolean }): IterableIterator<[K, Set<V>]>;
  /** `multi.keys({ reverse }?)` iterates over the keys, in the order of `entries`. */
  keys(options?: { reverse?: boolean }): IterableIterator<K>;
  /** `multi.values({ reverse }?)` iterates over a copy of each key's values, in the order of `entries`. */
  values(options?: { reverse?: boolean }): IterableIterator<Set<V>>;
  /** `multi.forEach(fn, thisArg?)` calls `fn(values, key, multiMap)` for each key, in the order of `entries`. */
  forEach(fn: (values: Set<V>, key: K, multiMap: HeapMultiMap<K, V>) => void, thisArg?: unknown): void;
  /** The same as `entries()`. */
  [Symbol.iterator](): IterableIterator<[K, Set<V>]>;
}
