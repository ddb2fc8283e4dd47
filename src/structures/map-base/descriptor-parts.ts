// Parts of a descriptor that are the same for every kind of map, whatever its index.
import type { Pointer } from '../../allocator/block';
import { contentSizeOf } from '../../allocator/checksum';
import { isChunk } from '../../allocator/pool';
import type { Core } from '../core/core';
import type { Entry, EntryList } from '../descriptor';
import type { Read } from '../entry/arena';
import { expiryOf, hasExpired, NEVER } from '../entry/entry';
import type { StoredBinding } from '../names/binding';
import { largestChunk, type Geometry } from '../pools/geometry';
import type { Remains } from '../remains/remains';
import type { MapIndex } from './map-index';

export function listEntries(core: Core, index: MapIndex, read: Read, valueIn: (entry: Pointer) => unknown): EntryList {
  const take = (entry: Pointer): Entry => {
    const [key, value, expires] = [index.keyOf(entry), valueIn(entry), expiryOf(core.memory, entry)];
    return expires === NEVER ? { key, value } : { key, value, expires };
  };
  const isLive = (entry: Pointer): boolean => entry !== 0 && !hasExpired(core.memory, entry);
  return {
    size: index.size,
    entries: () => index.scan(undefined, read, take, (entry) => entry),
    has: (key) => read(() => (index.setKey(key), isLive(index.checks.checked(index.find())))),
  };
}

/** Keeps a binding that was found in a damaged heap. `suits` says whether an entry has the form that its own have. */
export function recogniseMap(remains: Remains, binding: StoredBinding, suits: (entry: Pointer) => boolean): void {
  const { memory } = remains;
  const { allocator } = binding.details;
  const fits = (entry: Pointer): boolean => {
    const found = allocator === undefined ? undefined : remains.find(String(allocator));
    return found?.kind !== 'allocator' || contentSizeOf(memory, entry) <= largestChunk(found.details as Geometry);
  };
  remains.tables.of(binding.serial).owner = {
    adopts: (entry) => suits(entry) && isChunk(memory, entry) === (allocator !== undefined),
    keeps: (entry) => suits(entry) && fits(entry),
  };
  remains.add(binding);
}
