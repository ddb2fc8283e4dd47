// A multimap is a hash table with one entry for each key. The key's values, its members, are encoded as keys are.
// A few short ones are the entry's value (inline.ts). Otherwise the entry owns a table (entry.ts), whose keys are
// the members and whose values are empty. With a cached allocator, each key's entry is a chunk. The tables that
// entries own, and their members, are always in the heap.
import type { Pointer } from '../../allocator/block';
import { decodeKey, type Key } from '../../encoding/keys';
import { keyOf } from '../entry/entry';
import type { HashTable } from '../hash-table/hash-table';
import { InlineList, unreadable } from './inline';

const lifted = new InlineList();

/** `entry` is a sound entry of `keys`. */
export function countMembers(keys: HashTable, entry: Pointer): number {
  return keys.tableOwnedBy(entry)?.size ?? lifted.load(keys.memory, entry).count;
}

/** The entries of a table of members. Slots have no checksum, and a set that lacks a member would be a wrong value. */
export function* soundMembersOf(table: HashTable): Generator<Pointer> {
  const seen = new Set<Pointer>();
  let count = 0;
  for (const member of table.allEntries()) {
    yield table.checks.checked(member);
    seen.add(member);
    count++;
  }
  if (count > 0 && count === table.size && count === seen.size) return;
  throw table.memory.corrupt(
    `the values under the root at ${table.root} of the ${table.checks.ownerName} do not add up`,
  );
}

/** A key's values as a user sees them. `entry` is a sound entry of `keys`. All of the walk must be inside one read. */
export function* valuesOf(keys: HashTable, entry: Pointer): Generator<Key> {
  const { memory } = keys;
  const table = keys.tableOwnedBy(entry);
  if (table) {
    for (const member of soundMembersOf(table)) yield keyOf(memory, member) as Key;
    return;
  }
  const members = lifted.load(memory, entry).members();
  const values = members.map(({ type, bytes, length }) => decodeKey(type, bytes, 0, length));
  if (values.includes(undefined)) throw unreadable(memory, entry);
  yield* values as Key[];
}
