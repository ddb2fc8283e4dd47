import type { SortedKey } from '../../encoding/ordered/format';
import type { KeyRange } from '../../encoding/ordered/range';
import type { Codec } from '../entry/options';
import type { HeapMapBase } from '../map-base/types';

/** How to open or create a sorted map. */
export interface SortedMapOptions<V> {
  /** Encodes the values. */
  values?: Codec<V>;
}

/** Which entries of a sorted map to visit, and in which direction. */
export interface ScanOptions extends KeyRange {
  /** `reverse` starts the scan at the greatest key. The conditions on keys mean the same. */
  reverse?: boolean;
  /**
   * `offset` is the number of entries to pass over first. It takes logarithmic time, and may count entries that have
   * expired and are not removed yet.
   */
  offset?: number;
  /** `limit` is the most entries that the scan yields. */
  limit?: number;
}

/**
 * A map that keeps its keys in order: bytes, then strings, then numbers, then bigints, then tuples. Each call that
 * changes it is one atomic commit.
 */
export interface HeapSortedMap<K extends SortedKey, V> extends HeapMapBase<K, V> {
  /**
   * `sorted.entries(options?)` iterates over the entries in the order of their keys. The iterator holds no lock, and
   * yields each entry that stays exactly once, whatever any process changes meanwhile.
   */
  entries(options?: ScanOptions): IterableIterator<[K, V]>;
  /** `sorted.keys(options?)` iterates over the keys as `entries` does. A tuple comes back as an array. */
  keys(options?: ScanOptions): IterableIterator<K>;
  /** `sorted.values(options?)` iterates over the values as `entries` does. */
  values(options?: ScanOptions): IterableIterator<V>;
  /** `sorted.forEach(fn, thisArg?)` calls `fn(value, key, map)` for each entry, in the order of the keys. */
  forEach(fn: (value: V, key: K, map: HeapSortedMap<K, V>) => void, thisArg?: unknown): void;

  /**
   * `sorted.first(range?)` returns the `[key, value]` with the least key in the range, or undefined if there is none.
   */
  first(range?: KeyRange): [K, V] | undefined;
  /**
   * `sorted.last(range?)` returns the `[key, value]` with the greatest key in the range, or undefined if there is none.
   */
  last(range?: KeyRange): [K, V] | undefined;
  /**
   * `sorted.count(range?)` counts the entries in the range, in logarithmic time. So a key's rank is `count({ lt: key
   * })`. Like `size`, it may count entries that have expired and are not removed yet.
   */
  count(range?: KeyRange): number;
  /**
   * `sorted.deleteRange(range)` removes the entries in the range as one commit, and returns how many there were. `{}`
   * is the range of all keys.
   */
  deleteRange(range: KeyRange): number;
}
