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
  /** The number of keys. */
  readonly size: number;
  /** About how many keys fit before it next grows, which it does by itself. */
  readonly capacity: number;

  /** Adds one pair, in constant time. False if it was there. */
  add(key: K, value: V): boolean;
  /** A copy of the key's values, in an order that is not specified. A value of bytes comes back as a Buffer. */
  get(key: K): Set<V> | undefined;
  /** Whether the pair is there or, with no value, the key. Takes constant time. */
  has(key: K, value?: V): boolean;
  /** How many values the key has, in constant time. */
  count(key: K): number;
  /** Removes one pair, in constant time, or with no value the key and all its values. False if it was not there. */
  delete(key: K, value?: V): boolean;
  /** Removes every key, and gives the space back to the heap. */
  clear(): void;

  /** Stores the values only if the key is not there. False if it is. */
  bind(key: K, values: Iterable<V>): boolean;
  /** Stores the values only if the key is not there, and returns the key's values afterwards. */
  tryBind(key: K, values: Iterable<V>): Set<V>;
  /** Replaces the key's values, and returns those before. With none, it removes the key. */
  rebind(key: K, values: Iterable<V>): Set<V> | undefined;
  /** Removes the key, and returns its values. */
  unbind(key: K): Set<V> | undefined;

  /**
   * Each key with a copy of its values, in an order that is not specified; `reverse` is its exact reverse. Holds no
   * lock, and yields each key that stays exactly once, whatever any process changes meanwhile.
   */
  entries(options?: { reverse?: boolean }): IterableIterator<[K, Set<V>]>;
  /** The keys, in the order of `entries`. A key of bytes comes back as a Buffer. */
  keys(options?: { reverse?: boolean }): IterableIterator<K>;
  /** A copy of each key's values, in the order of `entries`. */
  values(options?: { reverse?: boolean }): IterableIterator<Set<V>>;
  /** Calls `fn` with each key's values, in the order of `entries`. */
  forEach(fn: (values: Set<V>, key: K, multiMap: HeapMultiMap<K, V>) => void, thisArg?: unknown): void;
  /** The same as `entries()`. */
  [Symbol.iterator](): IterableIterator<[K, Set<V>]>;
}
