// A multimap is a hash table with one entry for each key. The key's values, its members, are encoded as keys are.
// A few short ones are the entry's value (inline.ts). Otherwise the entry owns a table (table/entry.ts), whose keys are
// the members and whose values are empty. With a cached allocator, each key's entry is a chunk. The tables that
// entries own, and their members, are always in the heap.
import type { Pointer } from '../../allocator/block';
import { decodeKey, type Key } from '../../encoding/keys';
import { keyOf, ownedRootOf } from '../entry/entry';
import { HashTable, type Arena } from '../hash-table/hash-table';
import { entryAt } from '../hash-table/slots';
import { InlineList, unreadable } from './inline';

const lifted = new InlineList();

/** The table that the entry's members are in, unless they are inline. */
export function tableOf(arena: Arena, entry: Pointer): HashTable | undefined {
  const root = ownedRootOf(arena.malloc.memory, entry);
  return root === 0 ? undefined : new HashTable(arena, root);
}

export function* entriesIn({ memory, directory }: HashTable): Generator<Pointer> {
  for (const { table } of directory.ranges()) {
    for (let index = 0, { slots } = directory; index < slots; index++) {
      const entry = entryAt(memory, table, index);
      if (entry !== 0) yield entry;
    }
  }
}

export function countMembers(arena: Arena, entry: Pointer): number {
  return tableOf(arena, entry)?.size ?? lifted.load(arena.malloc.memory, entry).count;
}

/** A key's values as a user sees them. All of the walk must be inside one read. */
export function* valuesOf(arena: Arena, entry: Pointer): Generator<Key> {
  const { memory } = arena.malloc;
  const table = tableOf(arena, entry);
  if (table) {
    for (const member of entriesIn(table)) yield keyOf(memory, member);
    return;
  }
  const members = lifted.load(memory, entry).members();
  const values = members.map(({ type, bytes, length }) => decodeKey(type, bytes, 0, length));
  if (values.includes(undefined)) throw unreadable(memory, entry);
  yield* values as Key[];
}
