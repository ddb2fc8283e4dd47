import type { AbortOptions } from '../../common/abort';
import type { ExpiryOptions } from '../entry/options';

/** The calls that every map with one value for each key has. Each call that changes a map is one atomic commit. */
export interface HeapMapBase<K, V> extends Iterable<[K, V]> {
  /** The number of entries, with expired ones that are yet to be removed. Call `sweep()` first for an exact count. */
  readonly size: number;

  /** A copy of the key's value. */
  get(key: K): V | undefined;
  /** Whether the key is there. */
  has(key: K): boolean;
  /** Stores a copy of the value. It expires as the options say, and otherwise never. */
  set(key: K, value: V, options?: ExpiryOptions): this;
  /** Removes the key. False if it was not there. */
  delete(key: K): boolean;
  /** Removes every entry, and gives the space back to the heap. */
  clear(): void;

  /** A copy of each key's value, all from one committed state. */
  getMany(keys: Iterable<K>): (V | undefined)[];
  /** Stores all of the entries as one commit, or none of them. It holds the lock while it iterates over them. */
  setMany(entries: Iterable<readonly [K, V]>, options?: ExpiryOptions): this;
  /** The key's value. If the key is not there, it stores `value` and returns that, with no other writer in between. */
  getOrInsert(key: K, value: V, options?: ExpiryOptions): V;
  /** The same, but it calls `compute` for the value, and only if the key is not there. Other writers wait meanwhile. */
  getOrInsertComputed(key: K, compute: (key: K) => V, options?: ExpiryOptions): V;

  /** Stores the value only if the key is not there, and says whether it did. */
  bind(key: K, value: V, options?: ExpiryOptions): boolean;
  /** Stores the value only if the key is not there, and returns the key's value afterwards. */
  tryBind(key: K, value: V, options?: ExpiryOptions): V;
  /** Stores the value, and returns the one before. */
  rebind(key: K, value: V, options?: ExpiryOptions): V | undefined;
  /** Removes the key, and returns its value. */
  unbind(key: K): V | undefined;
  /**
   * Stores and returns `fn(old)`, with no other writer in between. An entry that is there keeps its expiry. A new one
   * expires as the options say.
   */
  update(key: K, fn: (old: V | undefined) => V, options?: ExpiryOptions): V;

  /** When the key expires, in ms since 1970: `Infinity` if never, and undefined if it is not there. */
  expiresAt(key: K): number | undefined;
  /** Changes only when the key expires. `{ ttl: Infinity }` is never. False if the key is not there. */
  expire(key: K, options: ExpiryOptions): boolean;
  /** Removes the entries that have expired, and returns how many. */
  sweep(): number;

  /**
   * Yields the key's value now, and again after each commit of any process that changes it, and when it expires. A slow
   * loop skips values, and never misses the last. It ends when the heap is closed.
   */
  watch(key: K, options?: AbortOptions): AsyncIterableIterator<V | undefined>;
  /** Yields once now, and again after each commit of any process that changes this map. It skips as `watch` does. */
  watchAll(options?: AbortOptions): AsyncIterableIterator<void>;

  /** The same as `entries()`. */
  [Symbol.iterator](): IterableIterator<[K, V]>;
}

/** A hash map in a heap, used as a `Map` is. Each call that changes it is one atomic commit. */
export interface HeapMap<K, V> extends HeapMapBase<K, V> {
  /** About how many entries fit before it next grows, which it does by itself. */
  readonly capacity: number;

  /**
   * The entries, in an order that is not specified; `reverse` is its exact reverse. Holds no lock, and yields each
   * entry that stays exactly once, whatever any process changes meanwhile.
   */
  entries(options?: { reverse?: boolean }): IterableIterator<[K, V]>;
  /** The keys, in the order of `entries`. A key of bytes comes back as a Buffer. */
  keys(options?: { reverse?: boolean }): IterableIterator<K>;
  /** The values, in the order of `entries`. */
  values(options?: { reverse?: boolean }): IterableIterator<V>;
  /** Calls `fn` with each entry, in the order of `entries`. */
  forEach(fn: (value: V, key: K, map: HeapMap<K, V>) => void, thisArg?: unknown): void;
}
