// The header that lies just before every block. A narrow block is a slot of a slab, and has only the last two words.
//
//   −16  u32  index    wide only: the registry index of its span, or a header check (checksum.ts)
//   −12  u32  size     wide only: the bytes that were asked for
//    −8  u32  tag      bits 0–3: kind. Bits 4–14: the size, or 2047 for a wide block.
//                      Bits 15–31, narrow: the distance back to the slab ÷ 8; wide: log₂ of the alignment asked for.
//                      Bit 29: it is a chunk of a pool (pool.ts)
//    −4  u32  aux      for the block's owner. In a user's block it is a serial number, which tells the block from
//                      an earlier one at the same place
//
// A chunk may be filled to its last byte, so one that has a checksum (checksum.ts) makes room for that in its header:
//
//   −16  u32  index    bits 0–27: its place in the pool. Bits 28–31: the top four bits of its size
//   −12  u32  checksum
//    −8  u32  tag      bits 0–3: kind. Bits 4–28: the other 25 bits of its size. Bits 29 and 30 are set
import { heapError } from '../common/errors';
import type { MappedBytes } from '../mapping/mapped-bytes';

/** An offset from the start of the heap, the same in every process. 0 is null, and is never allocated. */
export type Pointer = number;

export const enum BlockAt {
  RegistryIndex = -16,
  HeaderCheck = -16,
  Size = -12,
  ChunkChecksum = -12,
  Tag = -8,
  Aux = -4,
  NarrowHeaderBytes = 8,
  WideHeaderBytes = 16,
}

/**
 * What a block is for. The allocator only tells users' blocks and pools from the rest; the others help to check and
 * salvage. 15 is kept for a later kind.
 */
export const enum BlockKind {
  Free = 0,
  User = 1,
  Slab = 2,
  Registry = 3,
  Binding = 4,
  Root = 5,
  Directory = 6,
  Table = 7,
  Entry = 8,
  Pool = 9,
  Allocator = 10,
  Node = 11,
  Segment = 12,
  Hints = 13,
  Deadlines = 14,
}

export const BLOCK_KIND_NAMES: readonly string[] = [
  'free',
  'block',
  'slab',
  'registry',
  'binding',
  'root',
  'directory',
  'table',
  'entry',
  'pool',
  'allocator',
  'node',
  'segment',
  'hints',
  'deadlines',
];

/** Whether a block that is in use can be of this kind. */
export function isLiveKind(kind: BlockKind): boolean {
  return kind !== BlockKind.Free && kind < BLOCK_KIND_NAMES.length;
}

export const enum Tag {
  Wide = 2047,
  Pooled = 1 << 29,
  SummedChunk = 3 << 29,
}

/** The fields of the header of a chunk that has a checksum. */
export const enum SummedChunk {
  PlaceBits = 28,
  PlaceMask = (1 << PlaceBits) - 1,
  LowSizeBits = 25,
  LowSizeMask = (1 << LowSizeBits) - 1,
}

export const MAX_BLOCK_BYTES = 1.25 * 2 ** 30;
export const MAX_ALIGN = 65536;

export function makeTag(kind: BlockKind, size: number, extra: number): number {
  return kind | (size << 4) | (extra << 15);
}

export function kindIn(tag: number): BlockKind {
  return tag & 15;
}

export function sizeIn(tag: number): number {
  return (tag >>> 4) & Tag.Wide;
}

export function extraIn(tag: number): number {
  return tag >>> 15;
}

export function tagOf(memory: MappedBytes, ptr: Pointer): number {
  return memory.u32(ptr + BlockAt.Tag);
}

export function auxOf(memory: MappedBytes, ptr: Pointer): number {
  return memory.u32(ptr + BlockAt.Aux);
}

export function isSummedChunk(tag: number): boolean {
  return (tag & Tag.SummedChunk) === Tag.SummedChunk;
}

export function sizeOf(memory: MappedBytes, ptr: Pointer): number {
  return sizeByTag(memory, ptr, tagOf(memory, ptr));
}

export function sizeByTag(memory: MappedBytes, ptr: Pointer, tag: number): number {
  if (isSummedChunk(tag)) return summedChunkSize(memory, ptr, tag);
  return sizeIn(tag) === Tag.Wide ? memory.u32(ptr + BlockAt.Size) : sizeIn(tag);
}

function summedChunkSize(memory: MappedBytes, chunk: Pointer, tag: number): number {
  const high = memory.u32(chunk + BlockAt.RegistryIndex) >>> SummedChunk.PlaceBits;
  return (high << SummedChunk.LowSizeBits) | ((tag >>> 4) & SummedChunk.LowSizeMask);
}

export function headerBytesOf(memory: MappedBytes, ptr: Pointer): number {
  const tag = tagOf(memory, ptr);
  return sizeIn(tag) === Tag.Wide || tag & Tag.Pooled ? BlockAt.WideHeaderBytes : BlockAt.NarrowHeaderBytes;
}

/** The bytes from the start of a block's header to the block's end. */
export function rangeWithHeader(memory: MappedBytes, ptr: Pointer): { start: number; length: number } {
  const headerBytes = headerBytesOf(memory, ptr);
  return { start: ptr - headerBytes, length: headerBytes + sizeOf(memory, ptr) };
}

export function checkSize(memory: MappedBytes, size: number): void {
  if (size <= MAX_BLOCK_BYTES) return;
  const text = `a block of ${size} bytes is past the limit of ${MAX_BLOCK_BYTES}. Split it into several`;
  throw heapError('HEAP_TOO_LARGE', memory.path, text);
}

export const MAX_SERIAL = 2 ** 30 - 1;

let lastSerial = Math.floor(Math.random() * (MAX_SERIAL + 1));

/** A serial number, never 0. The counter is not in the heap, where a rollback would make a number come again. */
export function newSerial(): number {
  return (lastSerial = (lastSerial % MAX_SERIAL) + 1);
}
