// The checksum of a block that belongs to an index, in a heap that has checksums. A chunk has it in its header
// (block.ts), and any other block in its last four bytes.
//
// It is a CRC-32C of the block's address, its header without the kind, and its contents, XORed with the id of the index.
// So a block fails if it is in the wrong place or is reached through the wrong index, and a sound one tells whose it is.
import type { MappedBytes } from '../mapping/mapped-bytes';
import type { Memory } from '../storage/memory';
import { BlockAt, isSummedChunk, sizeOf, tagOf, type Pointer } from './block';

const CHECKSUM_BYTES = 4;
/** No index has this id. */
const NOBODY = -1;

/** What a block needs beyond its contents. */
export function checksumBytes(memory: MappedBytes, isInChunk: boolean): number {
  return memory.hasChecksums && !isInChunk ? CHECKSUM_BYTES : 0;
}

/** A block's size without its checksum. It is negative only in a damaged block. */
export function contentSizeOf(memory: MappedBytes, ptr: Pointer): number {
  return sizeOf(memory, ptr) - checksumBytes(memory, isSummedChunk(tagOf(memory, ptr)));
}

function sumOf(memory: MappedBytes, ptr: Pointer, tag: number, contentSize: number): number {
  const index = isSummedChunk(tag) ? memory.u32(ptr + BlockAt.RegistryIndex) : 0;
  return memory.checksum(ptr + BlockAt.Aux, contentSize - BlockAt.Aux, tag >>> 4, index);
}

/** The id that a block's checksum was made with. For a damaged block this is some other number. */
export function idByChecksum(memory: MappedBytes, ptr: Pointer): number {
  const tag = tagOf(memory, ptr);
  const contentSize = contentSizeOf(memory, ptr);
  if (contentSize < 0 || !memory.contains(ptr, contentSize + CHECKSUM_BYTES)) return NOBODY;
  return sumOf(memory, ptr, tag, contentSize) ^ storedChecksumOf(memory, ptr);
}

export function storedChecksumOf(memory: MappedBytes, ptr: Pointer): number {
  const isInChunk = isSummedChunk(tagOf(memory, ptr));
  return memory.u32(ptr + (isInChunk ? BlockAt.ChunkChecksum : sizeOf(memory, ptr) - CHECKSUM_BYTES));
}

/** The caller's `edit` or `claim` must have reached to the block's end. */
export function storeChecksum(memory: Memory, ptr: Pointer, id: number): void {
  const tag = tagOf(memory, ptr);
  const contentSize = contentSizeOf(memory, ptr);
  const checksum = sumOf(memory, ptr, tag, contentSize) ^ id;
  if (isSummedChunk(tag)) return memory.setU32(ptr + BlockAt.ChunkChecksum, checksum);
  const { view, start } = memory.window(ptr + contentSize, CHECKSUM_BYTES);
  view.setInt32(ptr + contentSize - start, checksum, true);
}
