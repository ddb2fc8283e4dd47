// What the descriptors of a map and a multimap have in common.
import type { Audit } from '../../allocator/audit';
import { BlockKind, sizeOf, type Pointer } from '../../allocator/block';
import { isChunk, ownerOf } from '../../allocator/pool';
import { preview } from '../../common/preview';
import { quote } from '../../common/text';
import type { Core } from '../core/core';
import type { Dropping } from '../descriptor/descriptor';
import type { Entry, EntryList } from '../descriptor/entry-access';
import { firstItems, type Summary } from '../descriptor/summary';
import type { Read } from '../entry/arena';
import { expiryOf, hasExpired, keyOf, NEVER } from '../entry/entry';
import { checkTable } from '../hash-table/check';
import { HashTable } from '../hash-table/hash-table';
import { Root } from '../hash-table/root';
import { entriesIn } from '../hash-table/walk';
import type { StoredBinding } from '../names/binding';
import { largestChunk, type Geometry } from '../pools/geometry';
import type { Remains } from '../remains/remains';
import { HashIndex } from './hash-index';
import { entrySourceOf } from './open';

export function dropTable(core: Core, { ptr }: StoredBinding, dropping: Dropping): void {
  dropping.empty(new HashTable(core, ptr));
  core.malloc.free(ptr);
}

/** `checkEntry` sees each entry whose key is sound. */
export function checkNamedTable(
  core: Core,
  binding: StoredBinding,
  audit: Audit,
  owner: string,
  checkEntry: (entry: Pointer) => void,
): void {
  const { memory } = core;
  const { ptr, serial } = binding;
  if (!audit.claim(owner, ptr, BlockKind.Root, Root.Bytes)) return;
  if (memory.u32(ptr + Root.Id) !== serial) audit.report(`${owner}: its root at ${ptr} has another's id`);
  audit.attempt(owner, () => entrySourceOf(core, binding));
  const allocator = memory.u64(ptr + Root.Allocator);
  checkTable(audit, owner, new HashTable(core, ptr), (entry) => {
    checkEntry(entry);
    if (ownerOf(memory, entry) !== allocator) audit.report(`${owner}: the entry at ${entry} is from another allocator`);
  });
}

/** `count` puts its size into words. Expired entries are shown too, since there may be too many to pass over. */
export function summariseTable(
  core: Core,
  { ptr, details }: StoredBinding,
  limit: number,
  count: (size: number) => string,
  show: (entry: Pointer) => string,
): Summary {
  const table = new HashTable(core, ptr);
  const { size } = table;
  const labels = { keys: 'key codec', values: 'value codec', allocator: 'allocator' };
  const options = Object.entries(labels).flatMap(([option, label]) =>
    details[option] === undefined ? [] : `${label} ${quote(String(details[option]))}`,
  );
  const shown = firstItems(entriesIn(table), limit);
  const entries = shown.map((entry) => ({ key: preview(keyOf(core.memory, entry)), value: show(entry) }));
  return { size, summary: [count(size), ...options].join(', '), entries };
}

export function listTable(core: Core, root: Pointer, read: Read, valueIn: (entry: Pointer) => unknown): EntryList {
  const { memory } = core;
  const index = new HashIndex(core, new HashTable(core, root));
  const take = (entry: Pointer): Entry => {
    const [key, value, expires] = [keyOf(memory, entry), valueIn(entry), expiryOf(memory, entry)];
    return expires === NEVER ? { key, value } : { key, value, expires };
  };
  const isLive = (entry: Pointer): boolean => entry !== 0 && !hasExpired(memory, entry);
  return {
    size: index.size,
    entries: () => index.scan(undefined, read, take, (entry) => entry),
    has: (key) => read(() => (index.setKey(key), isLive(index.find()))),
  };
}

/** Keeps a binding that was found in a damaged heap. `suits` says whether an entry has the form that its own have. */
export function recogniseTable(remains: Remains, binding: StoredBinding, suits: (entry: Pointer) => boolean): void {
  const { memory } = remains;
  const { allocator } = binding.details;
  const fits = (entry: Pointer): boolean => {
    const found = allocator === undefined ? undefined : remains.find(String(allocator));
    return found?.kind !== 'allocator' || sizeOf(memory, entry) <= largestChunk(found.details as Geometry);
  };
  remains.tables.of(binding.serial).owner = {
    adopts: (entry) => suits(entry) && isChunk(memory, entry) === (allocator !== undefined),
    keeps: (entry) => suits(entry) && fits(entry),
  };
  remains.add(binding);
}
