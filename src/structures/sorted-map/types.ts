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
  /** Starts at the greatest key. The conditions on keys mean the same. */
  reverse?: boolean;
  /** How many entries to pass over first. It takes logarithmic time, and may count entries that have expired. */
  offset?: number;
  /** The most entries to visit. */
  limit?: number;
}

/**
 * A map that keeps its keys in order: bytes, then strings, then numbers, then bigints, then tuples. Each call that
 * changes it is one atomic commit.
 */
export interface HeapSortedMap<K extends SortedKey, V> extends HeapMapBase<K, V> {
  /**
   * The entries, in the order of their keys. Holds no lock, and yields each entry that stays exactly once, whatever any
   * process changes meanwhile.
   */
  entries(options?: ScanOptions): IterableIterator<[K, V]>;
  /** The keys, as `entries` visits them. Bytes come back as a Buffer, and a tuple as an array. */
  keys(options?: ScanOptions): IterableIterator<K>;
  /** The values, as `entries` visits them. */
  values(options?: ScanOptions): IterableIterator<V>;
  /** Calls `fn` with each entry, in the order of the keys. */
  forEach(fn: (value: V, key: K, map: HeapSortedMap<K, V>) => void, thisArg?: unknown): void;

  /** The entry with the least key in the range. */
  first(range?: KeyRange): [K, V] | undefined;
  /** The entry with the greatest key in the range. */
  last(range?: KeyRange): [K, V] | undefined;
  /**
   * How many entries the range has, in logarithmic time. So a key's rank is `count({ lt: key })`. Like `size`, it may
   * count expired entries that are yet to be removed.
   */
  count(range?: KeyRange): number;
  /** Removes the entries of the range as one commit, and returns how many there were. `{}` is the range of all keys. */
  deleteRange(range: KeyRange): number;
}
