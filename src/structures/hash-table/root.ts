// The root of a hash table. All zeros is an empty one, which owns no block.
//
//    0  u64  the directory or, at depth 0, the only table; 0 if there is none
//    8  u32  depth: the directory has 2^depth pointers, and is indexed by a hash's top bits
//   12  u32  slots in each table: a power of two, and 512 at any depth but 0
//   16  u64  entries
//   24  u64  entries that expire
//   32  u32  tables
//   36  u32  tables whose depth is the directory's
//   40  u32  id: the aux of the directory and of each table, by which salvage finds them, and part of each checksum
//   44  u32  version: it counts the changes of entries modulo 2³², for watchers. The first release leaves it alone
//   48  u64  the cached allocator that entries come from, or 0 for the heap
import { auxOf, type Pointer } from '../../allocator/block';
import type { MappedBytes } from '../../mapping/mapped-bytes';

export const enum Root {
  Directory = 0,
  Depth = 8,
  Slots = 12,
  Size = 16,
  Expiring = 24,
  Tables = 32,
  Deepest = 36,
  Id = 40,
  Version = 44,
  Allocator = 48,
  Bytes = 56,
}

/** The other nine bits of a hash choose the slot. */
export const MAX_DEPTH = 23;

/** A root has its id twice. If damage has made the two differ, the aux of its directory or its only table decides. */
export function idOfRoot(memory: MappedBytes, root: Pointer): number {
  const [aux, directory] = [auxOf(memory, root), memory.u64(root + Root.Directory)];
  return aux === memory.u32(root + Root.Id) || directory === 0 ? aux : auxOf(memory, directory);
}
