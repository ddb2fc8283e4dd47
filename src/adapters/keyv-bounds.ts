// A namespace with bounds is a cache, under the name that it would have as a map.
import { types } from 'node:util';
import type { Heap, HeapCache, HeapMap } from '../index';
import { hasCode } from './adapter-heap';

export interface Bounds {
  maxEntries?: number;
  maxBytes?: number;
}

export type StoredKey = string | Uint8Array;
export type NamespaceMap = HeapMap<StoredKey, unknown> | HeapCache<StoredKey, unknown>;

type Entry = [key: StoredKey, value: unknown, expiresAt: number];

/** No namespace has this name, since each of theirs begins with `keyv:`. */
const SCRATCH = 'keyv-scratch';

/** The bounds that are given, or undefined if there is none. */
export function checkedBounds(bounds: Bounds): Bounds | undefined {
  const given = Object.entries(bounds).filter(([, bound]) => bound !== undefined);
  for (const [name, bound] of given) {
    if (typeof bound !== 'number') throw new TypeError(`${name} must be a number, not of type ${typeof bound}`);
    if (bound !== Infinity && !(Number.isInteger(bound) && bound >= 1))
      throw new RangeError(`${name} must be a whole number that is 1 or more, not ${bound}`);
  }
  return given.length > 0 ? Object.fromEntries(given) : undefined;
}

/** Undefined if the name holds another kind of thing. */
function ifOfKind<T>(open: () => T): T | undefined {
  try {
    return open();
  } catch (error) {
    if (hasCode(error, 'HEAP_WRONG_TYPE')) return undefined;
    throw error;
  }
}

/** Opens a namespace with the bounds that it has, if any. A new one is a map. */
export function openAsStored(heap: Heap, name: string): NamespaceMap {
  return ifOfKind(() => heap.map<StoredKey>(name)) ?? heap.cache<StoredKey>(name);
}

/** Opens a namespace, and gives it these bounds. One that is a map becomes a cache, in one commit. */
export function openWithBounds(heap: Heap, name: string, bounds: Bounds): NamespaceMap {
  const openCache = (): HeapCache<StoredKey, unknown> => heap.cache<StoredKey>(name, bounds);
  const openMap = (): HeapMap<StoredKey, unknown> | undefined => ifOfKind(() => heap.map<StoredKey>(name));
  if (Object.values(bounds).every((bound) => bound === Infinity)) return openMap() ?? openCache();
  const existing = ifOfKind(openCache);
  if (existing) return existing;
  if (openMap()) enableCaches(heap);
  return heap.transaction(() => {
    // Another process may have been first.
    const map = openMap();
    if (!map) return openCache();
    const entries = entriesWithin(map, bounds);
    heap.drop(name);
    return fill(openCache(), entries);
  });
}

/**
 * A heap's first cache changes its format. Inside a transaction that is HEAP_BUSY if another process is just opening
 * the heap, as the workers of a cluster do together. Outside one it waits.
 */
function enableCaches(heap: Heap): void {
  // A kill may have left one. And a read-only handle fails here, with an error that does not name it.
  heap.drop(SCRATCH);
  try {
    heap.cache(SCRATCH, { maxEntries: 1 });
    heap.drop(SCRATCH);
  } catch (error) {
    // Dropping the map will make room.
    if (!hasCode(error, 'HEAP_FULL', 'HEAP_NO_SPACE')) throw error;
  }
}

/** No more than an entry takes in the heap. Keyv stores text unless it has no serializer. */
function leastBytesOf(key: StoredKey, value: unknown): number {
  return key.length + (typeof value === 'string' || types.isUint8Array(value) ? value.length : 0);
}

/**
 * Enough entries to fill the bounds. They wait in memory and not in a second structure, because a heap that is full is
 * the likeliest to be given bounds.
 */
function entriesWithin(map: HeapMap<StoredKey, unknown>, bounds: Bounds): Entry[] {
  const { maxEntries = Infinity, maxBytes = Infinity } = bounds;
  const entries: Entry[] = [];
  let total = 0;
  for (const [key, value] of map) {
    const [bytes, expiresAt] = [leastBytesOf(key, value), map.expiresAt(key)];
    if (expiresAt === undefined || total + bytes > maxBytes) continue;
    total += bytes;
    if (entries.push([key, value, expiresAt]) === maxEntries) break;
  }
  return entries;
}

function fill(cache: HeapCache<StoredKey, unknown>, entries: Entry[]): HeapCache<StoredKey, unknown> {
  for (const [key, value, expiresAt] of entries) {
    try {
      cache.set(key, value, { expiresAt });
    } catch (error) {
      if (!hasCode(error, 'HEAP_TOO_LARGE')) throw error;
    }
  }
  return cache;
}
