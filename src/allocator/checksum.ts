// The checksum of a block that belongs to an index, in a heap that has checksums. A chunk has it in its header
// (block.ts), and any other block in its last four bytes.
//
// It is a CRC-32C of the block's address, its header without the kind, and its contents, XORed with the id of the
// index. So a block fails if it is in the wrong place or is reached through the wrong index, and a sound one tells
// whose it is.
//
// A block that is a span of its own also has a header check, in place of a registry index: its id, aux and size, XORed.
// With that it can be replaced without a pass over its old contents.
import type { Checksummer } from '../mapping/checksummer';
import type { MappedBytes } from '../mapping/mapped-bytes';
import type { Memory } from '../storage/memory';
import {
  auxOf,
  BlockAt,
  isSummedChunk,
  makeTag,
  sizeByTag,
  sizeIn,
  Tag,
  tagOf,
  type BlockKind,
  type Pointer,
} from './block';

export const CHECKSUM_BYTES = 4;
/** The summed range begins with the aux. */
export const AUX_BYTES = 4;
/** Node keeps a much longer string outside the JavaScript heap, which the addon would not. */
const MAX_TEXT_BYTES = 512 * 1024;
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

export function storedChecksumOf(memory: MappedBytes, ptr: Pointer): number {
  return memory.u32(ptr + (isSummedChunk(tagOf(memory, ptr)) ? BlockAt.ChunkChecksum : contentSizeOf(memory, ptr)));
}

/** Only for a block that is not a chunk with a checksum. */
function plainSizeOf(memory: MappedBytes, ptr: Pointer, tag: number): number {
  const size = sizeIn(tag);
  return size === Tag.Wide ? memory.u32(ptr + BlockAt.Size) : size;
}

/** `size` includes the checksum. The sum begins as many bytes before the block as the checksum takes at its end. */
function summerFor(memory: MappedBytes, ptr: Pointer, tag: number, size: number): Checksummer {
  return memory.checksummer.over(ptr - AUX_BYTES, size, tag >>> 4, 0);
}

function sumOfChunk(memory: MappedBytes, chunk: Pointer, tag: number): number {
  const index = memory.u32(chunk + BlockAt.RegistryIndex);
  return memory.checksummer.over(chunk - AUX_BYTES, AUX_BYTES + sizeByTag(memory, chunk, tag), tag >>> 4, index).sum();
}

function idOfChunk(memory: MappedBytes, chunk: Pointer, tag: number): number {
  if (!memory.contains(chunk, sizeByTag(memory, chunk, tag) + CHECKSUM_BYTES)) return NOBODY;
  return sumOfChunk(memory, chunk, tag) ^ memory.u32(chunk + BlockAt.ChunkChecksum);
}

/** The id that a block's checksum was made with. For a damaged block this is some other number. */
export function idByChecksum(memory: MappedBytes, ptr: Pointer, tag = tagOf(memory, ptr)): number {
  if (isSummedChunk(tag)) return idOfChunk(memory, ptr, tag);
  const size = plainSizeOf(memory, ptr, tag);
  if (size < CHECKSUM_BYTES || !memory.contains(ptr, size)) return NOBODY;
  return summerFor(memory, ptr, tag, size).sum() ^ memory.i32(ptr + size - CHECKSUM_BYTES);
}

/** The ASCII text at `start` in a block, if there is any and its checksum was made with this id. Not for a chunk. */
export function readCheckedText(
  memory: MappedBytes,
  ptr: Pointer,
  tag: number,
  id: number,
  start: number,
  bytesAfter: number,
): string | undefined {
  if (tag & Tag.Pooled) return undefined;
  const size = plainSizeOf(memory, ptr, tag);
  const length = size - CHECKSUM_BYTES - start - bytesAfter;
  if (length <= 0 || length > MAX_TEXT_BYTES || !memory.contains(ptr, size)) return undefined;
  const summer = summerFor(memory, ptr, tag, size);
  const text = summer.readText(AUX_BYTES + start, length);
  // The stored checksum is loaded last, when the sum has brought it into the cache.
  return (summer.lastSum ^ memory.i32(ptr + size - CHECKSUM_BYTES)) === id ? text : undefined;
}

function isWide(tag: number): boolean {
  return sizeIn(tag) === Tag.Wide && (tag & Tag.Pooled) === 0;
}

function headerCheckOf(memory: MappedBytes, ptr: Pointer, id: number): number {
  return (id ^ auxOf(memory, ptr) ^ memory.u32(ptr + BlockAt.Size)) >>> 0;
}

/** True if this is a span's block of this kind, whose header check was made with this id. */
export function hasSoundHeader(memory: MappedBytes, ptr: Pointer, kind: BlockKind, id: number): boolean {
  return (
    tagOf(memory, ptr) === makeTag(kind, Tag.Wide, 3) &&
    memory.u32(ptr + BlockAt.HeaderCheck) === headerCheckOf(memory, ptr, id)
  );
}

/**
 * The caller's `edit` or `claim` must have reached to the block's end. If a block that is not a chunk is to have
 * ASCII `text` at `start`, this writes it on the way.
 */
export function storeChecksum(memory: Memory, ptr: Pointer, id: number, text?: string, start = 0): void {
  const tag = tagOf(memory, ptr);
  if (isSummedChunk(tag)) return memory.setU32(ptr + BlockAt.ChunkChecksum, sumOfChunk(memory, ptr, tag) ^ id);
  const size = plainSizeOf(memory, ptr, tag);
  const summer = summerFor(memory, ptr, tag, size);
  if (text === undefined) summer.sum();
  else summer.writeText(AUX_BYTES + start, text);
  const at = ptr + size - CHECKSUM_BYTES;
  const { view, start: windowStart } = memory.window(at, CHECKSUM_BYTES);
  view.setInt32(at - windowStart, summer.lastSum ^ id, true);
  if (isWide(tag)) storeHeaderCheck(memory, ptr, id);
}

function storeHeaderCheck(memory: Memory, ptr: Pointer, id: number): void {
  const check = headerCheckOf(memory, ptr, id);
  if (check !== memory.u32(ptr + BlockAt.HeaderCheck)) memory.setU32(ptr + BlockAt.HeaderCheck, check);
}
