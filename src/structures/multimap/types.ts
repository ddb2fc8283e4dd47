/**
 * A map from each key to a set of values, in a heap. Values are of the same types as keys, and compare as keys do.
 * A key with no values does not exist. Each call that changes it is one atomic commit.
 */
export interface HeapMultiMap<K, V> extends Iterable<[K, Set<V>]> {
  /** The number of keys. */
  readonly size: number;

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
