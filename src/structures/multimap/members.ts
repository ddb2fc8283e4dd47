// A multimap is a hash table with one entry for each key. The key's values, its members, are encoded as keys are.
//
// Up to 8 members of up to 255 bytes each are the entry's value, one after another:
//
//    0  u8   the member's type, as a key. 255 ends the list before the value's end
//    1  u8   its length
//    2       its bytes
//
// Otherwise the entry owns a table (table/entry.ts), whose keys are the members and whose values are empty.
import type { Pointer } from '../../allocator/block';
import { decodeKey, type Key, type KeyType } from '../../encoding/keys';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { keyOf, ownedRootOf, valueLengthOf, valueStartOf } from '../table/entry';
import { HashTable, type Ground } from '../table/hash-table';
import { entryAt } from '../table/slots';

export const enum Inline {
  Type = 0,
  Length = 1,
  Bytes = 2,
  End = 255,
  MaxMembers = 8,
  MaxMemberBytes = 255,
}

/** One value of a key, as it is stored. */
export interface Member {
  type: KeyType;
  bytes: Buffer;
}

export function isSameMember(a: Member, b: Member): boolean {
  return a.type === b.type && a.bytes.equals(b.bytes);
}

export function fitsInline(members: Member[]): boolean {
  return members.length <= Inline.MaxMembers && members.every(({ bytes }) => bytes.length <= Inline.MaxMemberBytes);
}

/** `length` may leave room after the list. */
export function packInline(members: Member[], length?: number): Buffer {
  length ??= members.reduce((sum, { bytes }) => sum + Inline.Bytes + bytes.length, 0);
  const packed = Buffer.allocUnsafe(length).fill(Inline.End);
  let at = 0;
  for (const { type, bytes } of members) {
    packed[at + Inline.Type] = type;
    packed[at + Inline.Length] = bytes.length;
    packed.set(bytes, at + Inline.Bytes);
    at += Inline.Bytes + bytes.length;
  }
  return packed;
}

/** The members of an entry that owns no table. They are copies, which outlast a change to the heap. */
export function inlineMembersOf(memory: MappedBytes, entry: Pointer): Member[] {
  const length = valueLengthOf(memory, entry);
  if (length > Inline.MaxMembers * (Inline.Bytes + Inline.MaxMemberBytes)) throw unreadable(memory, entry);
  const packed = Buffer.from(memory.peek(valueStartOf(memory, entry), length));
  const members: Member[] = [];
  for (let at = 0, end; at < length && packed[at + Inline.Type] !== Inline.End; at = end) {
    end = at + Inline.Bytes + packed[at + Inline.Length];
    if (!(end <= length)) throw unreadable(memory, entry);
    members.push({ type: packed[at + Inline.Type], bytes: packed.subarray(at + Inline.Bytes, end) });
  }
  return members;
}

/** The table that the entry's members are in, unless they are inline. */
export function tableOf(ground: Ground, entry: Pointer): HashTable | undefined {
  const root = ownedRootOf(ground.malloc.memory, entry);
  return root === 0 ? undefined : new HashTable(ground, root);
}

export function* entriesIn({ memory, directory }: HashTable): Generator<Pointer> {
  for (const { table } of directory.stretches()) {
    for (let index = 0, { slots } = directory; index < slots; index++) {
      const entry = entryAt(memory, table, index);
      if (entry !== 0) yield entry;
    }
  }
}

export function countMembers(ground: Ground, entry: Pointer): number {
  return tableOf(ground, entry)?.size ?? inlineMembersOf(ground.malloc.memory, entry).length;
}

/** A key's values as a user sees them. All of the walk must be inside one read. */
export function* valuesOf(ground: Ground, entry: Pointer): Generator<Key> {
  const { memory } = ground.malloc;
  const table = tableOf(ground, entry);
  if (table) {
    for (const member of entriesIn(table)) yield keyOf(memory, member);
    return;
  }
  for (const { type, bytes } of inlineMembersOf(memory, entry)) {
    const value = decodeKey(type, bytes, 0, bytes.length);
    if (value === undefined) throw unreadable(memory, entry);
    yield value;
  }
}

function unreadable(memory: MappedBytes, entry: Pointer): Error {
  return memory.corrupt(`the values of the entry at ${entry} are unreadable`);
}
