// The root record of a B+tree. Its block's aux is the tree's id, which its nodes and its entries' checksums carry too.
//
//    0  u64  the top node, or 0 if the tree is empty
//    8  u64  entries that expire
//   16  u64  entries
//   24  u32  version: it starts at 1, and counts the changes of entries modulo 2³². It tells an iterator to read again
//   28  u32  zero
export const enum TreeRoot {
  Top = 0,
  Expiring = 8,
  Size = 16,
  Version = 24,
  Bytes = 32,
}

/** A slot counts the entries below it in 32 bits. */
export const MAX_ENTRIES = 2 ** 32 - 1;
