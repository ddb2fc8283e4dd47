// The checksum of a block that belongs to an index, in a heap that has checksums. A chunk has it in its header
// (block.ts), and any other block in its last four bytes.
//
// It is a CRC-32C of the block's address, its header without the kind, and its contents, XORed with the id of the index.
// So a block fails if it is in the wrong place or is reached through the wrong index, and a sound one tells whose it is.
import type { Checksummer } from '../mapping/checksummer';
import type { MappedBytes } from '../mapping/mapped-bytes';
import type { Memory } from '../storage/memory';
import { BlockAt, isSummedChunk, sizeByTag, tagOf, type Pointer } from './block';

const CHECKSUM_BYTES = 4;
/** No index has this id. */
const NOBODY = -1;

/** What a block needs beyond its contents. */
export function checksumBytes(memory: MappedBytes, isInChunk: boolean): number {
  return memory.hasChecksums && !isInChunk ? CHECKSUM_BYTES : 0;
}

/** A block's size without its checksum. It is negative only in a damaged block. */
export function contentSizeOf(memory: MappedBytes, ptr: Pointer, tag = tagOf(memory, ptr)): number {
  return sizeByTag(memory, ptr, tag) - checksumBytes(memory, isSummedChunk(tag));
}

function checksumAt(ptr: Pointer, tag: number, contentSize: number): number {
  return ptr + (isSummedChunk(tag) ? BlockAt.ChunkChecksum : contentSize);
}

export function storedChecksumOf(memory: MappedBytes, ptr: Pointer): number {
  return memory.u32(checksumAt(ptr, tagOf(memory, ptr), contentSizeOf(memory, ptr)));
}

/** The summed range begins with the aux, so the contents begin here. */
export const CONTENTS_IN_RANGE = 4;

function summerFor(memory: MappedBytes, ptr: Pointer, tag: number, contentSize: number, mask: number): Checksummer {
  const index = isSummedChunk(tag) ? memory.u32(ptr + BlockAt.RegistryIndex) : 0;
  return memory.checksummer.over(ptr - CONTENTS_IN_RANGE, contentSize + CONTENTS_IN_RANGE, tag >>> 4, index, mask);
}

/** Its sum is the id that the block's checksum was made with. Undefined if the block's size is impossible. */
export function checkerFor(
  memory: MappedBytes,
  ptr: Pointer,
  tag: number,
  contentSize: number,
): Checksummer | undefined {
  if (contentSize < 0 || !memory.contains(ptr, contentSize + CHECKSUM_BYTES)) return undefined;
  return summerFor(memory, ptr, tag, contentSize, memory.u32(checksumAt(ptr, tag, contentSize)));
}

/** The id that a block's checksum was made with. For a damaged block this is some other number. */
export function idByChecksum(memory: MappedBytes, ptr: Pointer, tag = tagOf(memory, ptr)): number {
  return checkerFor(memory, ptr, tag, contentSizeOf(memory, ptr, tag))?.sum() ?? NOBODY;
}

/** The caller's `edit` or `claim` must have reached to the block's end. */
export function storeChecksum(memory: Memory, ptr: Pointer, id: number): void {
  const tag = tagOf(memory, ptr);
  const contentSize = contentSizeOf(memory, ptr, tag);
  const checksum = summerFor(memory, ptr, tag, contentSize, id).sum();
  const at = checksumAt(ptr, tag, contentSize);
  const { view, start } = isSummedChunk(tag) ? memory.edit(at, CHECKSUM_BYTES) : memory.window(at, CHECKSUM_BYTES);
  view.setInt32(at - start, checksum, true);
}
