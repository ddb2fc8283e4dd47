import type { Pointer } from '../../allocator/block';
import { isChunk } from '../../allocator/pool';
import type { Arena } from '../entry/arena';
import { ownedRootOf } from '../entry/entry';
import { HashTable } from './hash-table';
import { entryAt } from './slots';

/** Includes the entries that have expired. */
export function* entriesIn({ memory, directory }: HashTable): Generator<Pointer> {
  for (const { table } of directory.ranges()) {
    for (let index = 0, { slots } = directory; index < slots; index++) {
      const entry = entryAt(memory, table, index);
      if (entry !== 0) yield entry;
    }
  }
}

/** Undefined if the entry owns no table. */
export function tableOwnedBy(arena: Arena, entry: Pointer): HashTable | undefined {
  const root = ownedRootOf(arena.malloc.memory, entry);
  return root === 0 ? undefined : new HashTable(arena, root);
}

/** Visits every block of a hash table that is not a chunk. With `mayNest`, it visits the tables of its entries too. */
export function walkTable(table: HashTable, visit: (ptr: Pointer) => void, mayNest: boolean): void {
  const { memory, directory } = table;
  visit(table.root);
  if (directory.address === 0) return;
  const { slots, depth, address } = directory;
  if (depth > 0) visit(address);
  for (const range of directory.ranges()) {
    visit(range.table);
    for (let index = 0; index < slots; index++) {
      const entry = entryAt(memory, range.table, index);
      if (entry === 0) continue;
      if (!isChunk(memory, entry)) visit(entry);
      const owned = mayNest && tableOwnedBy(table.arena, entry);
      if (owned) walkTable(owned, visit, false);
    }
  }
}
