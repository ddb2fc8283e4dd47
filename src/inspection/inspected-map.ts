import type { Pointer } from '../allocator/block';
import { EncodedKey, type Key } from '../encoding/keys';
import type { Core } from '../structures/core/core';
import { expiryOf, hasExpired, keyOf, NEVER, valueOf } from '../structures/entry/entry';
import { scan } from '../structures/hash-table/cursor';
import { HashTable } from '../structures/hash-table/hash-table';
import { valuesOf } from '../structures/multimap/members';
import type { StoredBinding } from '../structures/names/binding';
import type { Snapshot } from './snapshot';

/** What has to be known of a map to open it. */
export interface Shape {
  /** Which call opens it. */
  kind: 'map' | 'multimap';
  /** The name of the codec for its keys, if it has one. */
  keys?: string;
  /** The name of the codec for its values, if it has one. */
  values?: string;
}

/** One entry. What a codec encoded is left as its bytes. */
export interface Entry {
  /** The key. */
  key: Key;
  /** The value or, in a multimap, the Set of them. */
  value: unknown;
  /** When it expires, in ms since 1970, if it does. */
  expires?: number;
}

/** A map or a multimap, in the state that its inspector reads. */
export interface InspectedMap {
  /** Its kind and codecs. */
  readonly shape: Shape;
  /** Its entries, with those that have expired and are yet to be removed. */
  readonly size: number;
  /** The entries that have not expired. */
  entries(): IterableIterator<Entry>;
  /** Whether the key is there, and has not expired. */
  has(key: Key): boolean;
}

/** Runs inside a read. Throws HEAP_WRONG_TYPE if the name holds anything else. */
export function findMap({ names }: Core, name: string): { binding: StoredBinding; shape: Shape } | undefined {
  const binding = names.find(name);
  if (!binding) return undefined;
  const { kind, details } = binding;
  if (kind !== 'map' && kind !== 'multimap')
    throw names.wrongType(name, `is of kind '${kind}'`, 'Name a map or a multimap');
  const shape: Shape = { kind };
  for (const part of ['keys', 'values'] as const) if (details[part] !== undefined) shape[part] = String(details[part]);
  return { binding, shape };
}

function entryAt(core: Core, { kind }: Shape, entry: Pointer): Entry {
  const { memory } = core;
  const key = keyOf(memory, entry);
  const value = kind === 'map' ? valueOf(memory, entry) : new Set(valuesOf(core, entry));
  const expires = expiryOf(memory, entry);
  return expires === NEVER ? { key, value } : { key, value, expires };
}

export function inspectMap(snapshot: Snapshot, name: string): InspectedMap | undefined {
  return snapshot.read((core) => {
    const { memory } = core;
    const found = findMap(core, name);
    if (!found) return undefined;
    const { binding, shape } = found;
    const table = new HashTable(core, binding.ptr);
    const encoded = new EncodedKey(memory.secret, memory.path);
    const isLive = (entry: Pointer): boolean => entry !== 0 && !hasExpired(memory, entry);
    return {
      shape,
      size: table.size,
      entries: () =>
        scan(
          table,
          false,
          (step) => snapshot.read(step),
          (entry) => entryAt(core, shape, entry),
          (entry) => entry,
        ),
      has: (key) => snapshot.read(() => isLive(table.find(encoded.set(key)))),
    };
  });
}
