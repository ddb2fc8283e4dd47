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
  /**
   * `capacity` is the number of entries to make room for. The map grows past it by itself, and `clear` gives the room
   * back.
   */
  capacity?: number;
  /** `keys` is a codec for the keys. Two keys are then equal when their bytes are. */
  keys?: Codec<K>;
  /** `values` is a codec for the values. */
  values?: Codec<V>;
  /**
   * `allocator` is a cached allocator for the entries. One chunk must hold a key, its value and, with an expiry, 8
   * bytes more. The map remembers its allocator, so you may leave it out later. Giving another is HEAP_WRONG_TYPE.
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
