import { checkOptions } from '../../common/checks';
import { makeOpaque } from '../../common/opaque';
import type { Core } from '../core/core';
import type { ChosenAllocator } from '../entry/arena';
import type { Codec } from '../entry/options';
import type { HashIndex } from '../hash-index/hash-index';
import { openTable } from '../hash-index/open';
import { MapCoding } from '../map-base/coding';
import { StoredMap } from '../map-base/stored-map';
import type { HeapMap } from '../map-base/types';
import type { Allocator } from '../pools/types';

/** How to open or create a map. */
export interface MapOptions<K, V> {
  /** Entries to make room for. A map grows past it by itself. */
  capacity?: number;
  /** Encodes the keys. They are equal when their bytes are, so this is the way to a custom hash and compare. */
  keys?: Codec<K>;
  /** Encodes the values. */
  values?: Codec<V>;
  /**
   * Where the entries live: one chunk holds a key, its value and, with a ttl, 8 bytes more. The map remembers it, so
   * it may be left out when the map is opened again; another is HEAP_WRONG_TYPE. Default: the heap itself.
   */
  allocator?: Allocator;
}

class HashMap<K, V> extends StoredMap<K, V, HashIndex> implements HeapMap<K, V> {
  get capacity(): number {
    return this.guard.read(() => this.index.table.directory.capacity);
  }
}

/** `allocator` is what the option of that name stands for. */
export function openMap<K, V>(
  core: Core,
  name: string,
  options: MapOptions<K, V> = {},
  allocator?: ChosenAllocator,
): HeapMap<K, V> {
  checkOptions(options, ['capacity', 'keys', 'values', 'allocator']);
  const { capacity, keys, values } = options;
  const [guard, index] = openTable(core, name, 'map', { capacity, keys, values, allocator });
  const map = new HashMap(core, guard, index, new MapCoding(core.memory.path, keys, values));
  makeOpaque(map, 'HeapMap');
  return map;
}
