import { auxOf, BlockKind, kindIn, MAX_SERIAL, tagOf, type Pointer } from '../../allocator/block';
import { idByChecksum } from '../../allocator/checksum';
import { freeDamaged } from '../../allocator/damaged-block';
import { forEachBlockAndChunk } from '../../allocator/walk';
import { unlessDamaged } from '../../common/errors';
import type { Memory } from '../../storage/memory';
import type { Arena } from './arena';
import { NAMES_ID } from './checks';

/** Entries that are to be removed together: a whole index, or a range of one. Both methods run inside a transaction. */
export interface Discardable {
  /** Removes and frees them, which takes undo space in proportion to their number. */
  clear(): void;
  /** Removes them with little undo space, and leaves them pending free. */
  moveAside(): void;
}

function isIdOfAnIndex(memory: Memory, id: number): boolean {
  let isFound = id === NAMES_ID;
  if (id > 0 && id <= MAX_SERIAL) {
    forEachBlockAndChunk(memory, (ptr, kind) => (isFound ||= kind === BlockKind.Root && auxOf(memory, ptr) === id));
  }
  return isFound;
}

/** It may be the pointer to the entry that is damaged. That can lead to a free block, or to one that another owns. */
function isOwnBlock(memory: Memory, entry: Pointer, id: number): boolean {
  const found = idByChecksum(memory, entry);
  const tag = tagOf(memory, entry);
  // No block has a tag of zero, not even a free slot or a free chunk.
  return found === id || tag === 0 || (kindIn(tag) === BlockKind.Entry && !isIdOfAnIndex(memory, found));
}

/**
 * Frees a damaged entry that has been taken out of the index with this id. In any doubt the block is leaked, which
 * harms no other. So is a table that it owns, since the pointer to that cannot be trusted.
 */
export function discardDamaged({ malloc, transactions }: Arena, entry: Pointer, id: number): void {
  unlessDamaged(() =>
    transactions.write(() => isOwnBlock(malloc.memory, entry, id) && freeDamaged(malloc, entry, BlockKind.Entry)),
  );
}
