import type { MappedBytes } from '../mapping/mapped-bytes';
import type { Memory } from '../storage/memory';
import { BlockKind, extraIn, kindIn, sizeIn, sizeOf, Tag, tagOf, type Pointer } from './block';
import { chunksOf, isChunk, poolBytes, poolOf, readPlace, type PoolPlace } from './pool';
import { classFor } from './slab';
import { Span, spanLengthFor } from './span';
import { forEachBlock, spansOf } from './walk';

/** The blocks and chunks that users hold pointers to. */
export interface UserBlocks {
  readonly memory: MappedBytes;
  /** In the order of the file. */
  all(): Iterable<Pointer>;
  /** Describes a pool that one of those chunks is in. */
  placeOf(pool: Pointer): PoolPlace;
}

/** A span that holds users' blocks: one wide block, a slab or a pool. */
export interface UserSpan {
  kind: BlockKind.User | BlockKind.Slab | BlockKind.Pool;
  start: number;
  length: number;
}

export function userSpanOf({ memory, placeOf }: Omit<UserBlocks, 'all'>, ptr: Pointer): UserSpan {
  const tag = tagOf(memory, ptr);
  if (sizeIn(tag) !== Tag.Wide) {
    return { kind: BlockKind.Slab, start: ptr - 8 * extraIn(tag), length: classFor(sizeIn(tag))!.slabBytes };
  }
  if (!isChunk(memory, ptr)) {
    return { kind: BlockKind.User, start: ptr - Span.Block, length: spanLengthFor(sizeOf(memory, ptr)) };
  }
  const pool = poolOf(memory, ptr);
  const { chunkSize, chunks } = placeOf(pool);
  return { kind: BlockKind.Pool, start: pool - Span.Block, length: spanLengthFor(poolBytes(chunkSize, chunks)) };
}

function* usersBlocksIn(memory: Memory): Generator<Pointer> {
  for (const span of spansOf(memory)) {
    const blocks: Pointer[] = [];
    forEachBlock(memory, span, (ptr) => blocks.push(ptr));
    for (const ptr of span.kind === BlockKind.Pool ? chunksOf(memory, blocks[0]) : blocks) {
      if (kindIn(tagOf(memory, ptr)) === BlockKind.User) yield ptr;
    }
  }
}

/** For a heap that has no damage. */
export function userBlocksOf(memory: Memory): UserBlocks {
  return { memory, all: () => usersBlocksIn(memory), placeOf: (pool) => readPlace(memory, pool) };
}
