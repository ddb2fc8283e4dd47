import { noteOf } from '../allocator/block';
import { checkInteger, checkOptions } from '../common/checks';
import { quote } from '../common/text';
import type { StoredBinding } from './binding';
import type { Core } from './core';
import { StoredMap } from './map';
import { checkCodec, MapCoding } from './map-coding';
import type { Codec, HeapMap } from './map-types';
import { HashTable } from './table/hash-table';

/** How to open or create a map. */
export interface MapOptions<K, V> {
  /** Entries to make room for. A map grows past it by itself. */
  capacity?: number;
  /** Encodes the keys. They are equal when their bytes are, so this is the way to a custom hash and compare. */
  keys?: Codec<K>;
  /** Encodes the values. */
  values?: Codec<V>;
}

function requireCodec(core: Core, binding: StoredBinding, part: 'keys' | 'values', given: string | undefined): void {
  const stored = binding.details[part];
  if (stored === given) return;
  const describe = (name: unknown): string => (name === undefined ? 'no codec' : `the codec ${quote(String(name))}`);
  const problem = `is a map with ${describe(stored)} for its ${part}, and was opened with ${describe(given)}`;
  throw core.names.wrongType(binding.name, problem, 'Open it as it was created');
}

export function openMap<K, V>(core: Core, name: string, options: MapOptions<K, V> = {}): HeapMap<K, V> {
  checkOptions(options, ['capacity', 'keys', 'values']);
  const { capacity = 0, keys, values } = options;
  checkInteger('capacity', capacity);
  checkCodec('keys', keys);
  checkCodec('values', values);

  const binding = core.findOrCreate(name, 'map', () => {
    const table = HashTable.create(core);
    if (capacity > 0) table.directory.reserve(capacity);
    const details = { keys: keys?.name, values: values?.name };
    return { ptr: table.root, serial: noteOf(core.memory, table.root), details };
  });
  requireCodec(core, binding, 'keys', keys?.name);
  requireCodec(core, binding, 'values', values?.name);
  const map = new StoredMap(core, binding, new MapCoding(core.memory.path, keys, values));
  if (capacity > 0 && !core.transactions.isReadOnly) map.reserve(capacity);
  return map;
}
