// A wide block that is cut into equal chunks for a cached allocator. Its span is in the registry, so that a pointer to
// a chunk is checked as exactly as any other.
//
//    0  u64  the allocator that owns it
//    8  u64  the pool that its level had before, or 0
//   16  u32  its level
//   20  u32  its number within the level, from 0
//   24  u32  the most bytes that a chunk holds
//   28  u32  chunks
//   32  u32  chunks carved so far. Those past them have never been used, and hold anything
//   36  u32  chunks in use
//   40  u32  the first free chunk among the carved, or 0
//   44  u32  zero
//   48       the chunks, each a wide header (block.ts) and its bytes, rounded up to 8
//
// A chunk is named by its distance from the pool ÷ 8, which it keeps in place of a registry index. Its tag has the
// Pooled bit. A chunk that holds an entry has another form of header if the heap has checksums. The size field of a
// free chunk holds the next free chunk.
import type { MappedBytes } from '../mapping/mapped-bytes';
import type { Memory } from '../storage/memory';
import {
  auxOf,
  BlockAt,
  BlockKind,
  isSummedChunk,
  kindIn,
  makeTag,
  MAX_BLOCK_BYTES,
  sizeOf,
  SummedChunk,
  Tag,
  tagOf,
  type Pointer,
} from './block';
import { writeWideHeader } from './span';

export const enum Pool {
  Owner = 0,
  Older = 8,
  Level = 16,
  Number = 20,
  ChunkSize = 24,
  Chunks = 28,
  Carved = 32,
  Used = 36,
  FirstFree = 40,
  HeaderBytes = 48,
  ChunkHeaderBytes = 16,
  FirstChunk = HeaderBytes + ChunkHeaderBytes,
}

export const MAX_CHUNK_BYTES = MAX_BLOCK_BYTES - Pool.FirstChunk;

/** What never changes about a pool. */
export interface PoolPlan {
  owner: Pointer;
  older: Pointer;
  level: number;
  number: number;
  chunkSize: number;
  chunks: number;
}

/** A pool's size, and its place in the allocator that has this id. */
export interface PoolPlace extends Omit<PoolPlan, 'owner' | 'older'> {
  id: number;
}

export function readPlace(memory: MappedBytes, pool: Pointer): PoolPlace {
  return {
    id: auxOf(memory, pool),
    level: memory.u32(pool + Pool.Level),
    number: memory.u32(pool + Pool.Number),
    chunkSize: memory.u32(pool + Pool.ChunkSize),
    chunks: memory.u32(pool + Pool.Chunks),
  };
}

export function chunkTag(kind: BlockKind): number {
  return makeTag(kind, Tag.Wide, 0) | Tag.Pooled;
}

function hasChecksum(memory: MappedBytes, kind: BlockKind): boolean {
  return memory.hasChecksums && kind === BlockKind.Entry;
}

/** Whether this is the tag of a chunk of this kind. */
export function isChunkTag(memory: MappedBytes, tag: number, kind: BlockKind): boolean {
  if (!hasChecksum(memory, kind)) return tag === chunkTag(kind);
  return (tag & ~(SummedChunk.LowSizeMask << 4)) === (kind | Tag.SummedChunk);
}

/** A checksum is left for the chunk's owner to store. */
export function writeChunkHeader(
  memory: Memory,
  pool: Pointer,
  chunk: Pointer,
  size: number,
  kind: BlockKind,
  aux: number,
): void {
  const place = (chunk - pool) / 8;
  if (!hasChecksum(memory, kind)) return writeWideHeader(memory, chunk, size, chunkTag(kind), aux, place);
  const tag = kind | ((size & SummedChunk.LowSizeMask) << 4) | Tag.SummedChunk;
  writeWideHeader(memory, chunk, 0, tag, aux, place | ((size >>> SummedChunk.LowSizeBits) << SummedChunk.PlaceBits));
}

/** `ptr` must be known to point to a block. */
export function isChunk(memory: MappedBytes, ptr: Pointer): boolean {
  return (tagOf(memory, ptr) & Tag.Pooled) !== 0;
}

export function poolOf(memory: MappedBytes, chunk: Pointer): Pointer {
  const index = memory.u32(chunk + BlockAt.RegistryIndex);
  return chunk - 8 * (isSummedChunk(tagOf(memory, chunk)) ? index & SummedChunk.PlaceMask : index);
}

/** The cached allocator that a live block came from, or 0 for the heap itself. */
export function ownerOf(memory: MappedBytes, ptr: Pointer): Pointer {
  return isChunk(memory, ptr) ? memory.u64(poolOf(memory, ptr) + Pool.Owner) : 0;
}

function strideFor(chunkSize: number): number {
  return Pool.ChunkHeaderBytes + Math.ceil(chunkSize / 8) * 8;
}

export function poolBytes(chunkSize: number, chunks: number): number {
  return Pool.HeaderBytes + chunks * strideFor(chunkSize);
}

/** How many chunks of this size the largest block has room for. */
export function maxChunksFor(chunkSize: number): number {
  return Math.floor((MAX_BLOCK_BYTES - Pool.HeaderBytes) / strideFor(chunkSize));
}

/** Writes the header of a pool that was just allocated. Chunks are carved as they are needed. */
export function formatPool(memory: Memory, pool: Pointer, plan: PoolPlan): void {
  memory.fillNew(pool, Pool.HeaderBytes, 0);
  memory.setU64(pool + Pool.Owner, plan.owner);
  memory.setU64(pool + Pool.Older, plan.older);
  memory.setU32(pool + Pool.Level, plan.level);
  memory.setU32(pool + Pool.Number, plan.number);
  memory.setU32(pool + Pool.ChunkSize, plan.chunkSize);
  memory.setU32(pool + Pool.Chunks, plan.chunks);
}

export function freeChunksIn(memory: MappedBytes, pool: Pointer): number {
  return memory.u32(pool + Pool.Chunks) - memory.u32(pool + Pool.Used);
}

/** Whether `pool`, which must be known to be a block, is a pool that has carved a chunk exactly at `ptr`. */
export function hasChunkAt(memory: MappedBytes, pool: Pointer, ptr: Pointer): boolean {
  if (kindIn(tagOf(memory, pool)) !== BlockKind.Pool) return false;
  const index = (ptr - pool - Pool.FirstChunk) / strideFor(memory.u32(pool + Pool.ChunkSize));
  return Number.isInteger(index) && index >= 0 && index < memory.u32(pool + Pool.Carved);
}

/** Every chunk that has been carved, in use or free. */
export function* chunksOf(memory: MappedBytes, pool: Pointer): Generator<Pointer> {
  const chunkSize = memory.u32(pool + Pool.ChunkSize);
  const chunks = memory.u32(pool + Pool.Chunks);
  const carved = memory.u32(pool + Pool.Carved);
  if (carved > chunks || poolBytes(chunkSize, chunks) !== sizeOf(memory, pool)) throw damaged(memory, pool);
  for (let index = 0; index < carved; index++) yield pool + Pool.FirstChunk + index * strideFor(chunkSize);
}

/** The pool must have a free chunk. The chunk's bytes are not initialised, and may be filled through `memory.claim`. */
export function takeChunk(memory: Memory, pool: Pointer, size: number, kind: BlockKind, aux: number): Pointer {
  const chunk = memory.u32(pool + Pool.FirstFree) === 0 ? carve(memory, pool) : unlinkFirstFree(memory, pool);
  memory.setU32(pool + Pool.Used, memory.u32(pool + Pool.Used) + 1);
  writeChunkHeader(memory, pool, chunk, size, kind, aux);
  return chunk;
}

/** A pool that empties stays with its allocator. */
export function freeChunk(memory: Memory, chunk: Pointer): void {
  const pool = poolOf(memory, chunk);
  const used = memory.u32(pool + Pool.Used);
  if (used === 0 || !hasChunkAt(memory, pool, chunk)) throw damaged(memory, pool);
  writeChunkHeader(memory, pool, chunk, memory.u32(pool + Pool.FirstFree), BlockKind.Free, auxOf(memory, chunk));
  memory.setU32(pool + Pool.FirstFree, (chunk - pool) / 8);
  memory.setU32(pool + Pool.Used, used - 1);
  memory.freed(chunk, strideFor(memory.u32(pool + Pool.ChunkSize)) - Pool.ChunkHeaderBytes);
}

/** Returns false if the size belongs in another level. Each level has chunks twice as large as the level before. */
export function resizeChunk(memory: Memory, chunk: Pointer, size: number): boolean {
  const pool = poolOf(memory, chunk);
  const chunkSize = memory.u32(pool + Pool.ChunkSize);
  if (size > chunkSize || (memory.u32(pool + Pool.Level) > 0 && size <= chunkSize / 2)) return false;
  writeChunkHeader(memory, pool, chunk, size, kindIn(tagOf(memory, chunk)), auxOf(memory, chunk));
  return true;
}

function carve(memory: Memory, pool: Pointer): Pointer {
  const chunkSize = memory.u32(pool + Pool.ChunkSize);
  const carved = memory.u32(pool + Pool.Carved);
  if (poolBytes(chunkSize, carved + 1) > sizeOf(memory, pool)) throw damaged(memory, pool);
  memory.setU32(pool + Pool.Carved, carved + 1);
  return pool + Pool.FirstChunk + carved * strideFor(chunkSize);
}

function unlinkFirstFree(memory: Memory, pool: Pointer): Pointer {
  const chunk = pool + 8 * memory.u32(pool + Pool.FirstFree);
  if (!hasChunkAt(memory, pool, chunk) || tagOf(memory, chunk) !== chunkTag(BlockKind.Free))
    throw damaged(memory, pool);
  memory.setU32(pool + Pool.FirstFree, memory.u32(chunk + BlockAt.Size));
  return chunk;
}

function damaged(memory: MappedBytes, pool: Pointer): Error {
  return memory.corrupt(`the pool at ${pool} does not add up`);
}
