import { noteOf } from '../allocator/block';
import { checkInteger, checkOptions } from '../common/checks';
import { quote } from '../common/text';
import type { StoredBinding } from './binding';
import { Cache } from './cached/cache';
import type { Allocator } from './cached/types';
import type { Core } from './core';
import { StoredMap } from './map';
import { checkCodec, MapCoding } from './map-coding';
import type { Codec, HeapMap } from './map-types';
import type { Source } from './source';
import { HashTable, type BlockSource } from './table/hash-table';
import { Root } from './table/root';
import { Tether } from './tether';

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

function requireCodec(core: Core, binding: StoredBinding, part: 'keys' | 'values', given: string | undefined): void {
  const stored = binding.details[part];
  if (stored === given) return;
  const describe = (name: unknown): string => (name === undefined ? 'no codec' : `the codec ${quote(String(name))}`);
  const problem = `is a map with ${describe(stored)} for its ${part}, and was opened with ${describe(given)}`;
  throw core.names.wrongType(binding.name, problem, 'Open it as it was created');
}

function requireSource(core: Core, binding: StoredBinding, source: Source): void {
  core.transactions.read(() => source.check());
  const stored = binding.details.allocator;
  if (stored === source.name) return;
  const describe = (name: unknown): string =>
    name === undefined ? 'the heap' : `the allocator ${quote(String(name))}`;
  const problem = `is a map whose entries live in ${describe(stored)}, and was opened with ${describe(source.name)}`;
  throw core.names.wrongType(binding.name, problem, 'Open it as it was created, or with no allocator');
}

/** Where a map's entries come from. Its binding names the allocator, and its root points to it. Runs inside a read. */
export function entrySourceOf({ names, malloc, memory }: Core, { ptr, details }: StoredBinding): BlockSource {
  const owner = memory.u64(ptr + Root.Allocator);
  if (owner === 0 && details.allocator === undefined) return malloc;
  const found = names.find(String(details.allocator));
  if (found?.kind === 'allocator' && found.ptr === owner) return Cache.of(malloc, found);
  throw memory.corrupt(`the root at ${ptr} and its binding do not agree on an allocator`);
}

/** `source` is what the `allocator` option stands for. */
export function openMap<K, V>(
  core: Core,
  name: string,
  options: MapOptions<K, V> = {},
  source?: Source,
): HeapMap<K, V> {
  checkOptions(options, ['capacity', 'keys', 'values', 'allocator']);
  const { capacity = 0, keys, values } = options;
  checkInteger('capacity', capacity);
  checkCodec('keys', keys);
  checkCodec('values', values);

  const binding = core.findOrCreate(name, 'map', () => {
    source?.check();
    const table = HashTable.create(core);
    if (source) core.memory.setU64(table.root + Root.Allocator, source.ptr);
    if (capacity > 0) table.directory.reserve(capacity);
    const details = { keys: keys?.name, values: values?.name, allocator: source?.name };
    return { ptr: table.root, serial: noteOf(core.memory, table.root), details };
  });
  requireCodec(core, binding, 'keys', keys?.name);
  requireCodec(core, binding, 'values', values?.name);
  if (source) requireSource(core, binding, source);
  const isCached = binding.details.allocator !== undefined;
  const entries = isCached ? new Tether(core, binding).read(() => entrySourceOf(core, binding)) : core.malloc;
  const map = new StoredMap(core, binding, new MapCoding(core.memory.path, keys, values), entries);
  if (capacity > 0 && !core.transactions.isReadOnly) map.reserve(capacity);
  return map;
}
