// A multimap is a hash table with one entry for each key. The key's values, its members, are encoded as keys are.
// A few short ones are the entry's value (inline.ts). Otherwise the entry owns a table (entry.ts), whose keys are
// the members and whose values are empty. With a cached allocator, each key's entry is a chunk. The tables that
// entries own, and their members, are always in the heap.
import type { Pointer } from '../../allocator/block';
import { decodeKey, type Key } from '../../encoding/keys';
import type { Arena } from '../entry/arena';
import { keyOf } from '../entry/entry';
import { tableOwnedBy } from '../hash-table/hash-table';
import { InlineList, unreadable } from './inline';

const lifted = new InlineList();

export function countMembers(arena: Arena, entry: Pointer): number {
  return tableOwnedBy(arena, entry)?.size ?? lifted.load(arena.malloc.memory, entry).count;
}

/** A key's values as a user sees them. All of the walk must be inside one read. */
export function* valuesOf(arena: Arena, entry: Pointer): Generator<Key> {
  const { memory } = arena.malloc;
  const table = tableOwnedBy(arena, entry);
  if (table) {
    for (const member of table.allEntries()) yield keyOf(memory, member);
    return;
  }
  const members = lifted.load(memory, entry).members();
  const values = members.map(({ type, bytes, length }) => decodeKey(type, bytes, 0, length));
  if (values.includes(undefined)) throw unreadable(memory, entry);
  yield* values as Key[];
}
