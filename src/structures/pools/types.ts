import type { Pointer } from '../../allocator/block';

/** A source of blocks: a heap, or one of its cached allocators. */
export interface Allocator {
  /** A block of `size` bytes that may hold anything, aligned to 8. `malloc(0)` is a real block. */
  malloc(size: number): Pointer;
  /** A block of `count × size` bytes, each of them `fill`, which defaults to 0. */
  calloc(count: number, size: number, fill?: number): Pointer;
  /** Gives back a block that came from here. `free(0)` does nothing, and any other pointer is HEAP_BAD_POINTER. */
  free(ptr: Pointer): void;
}

/**
 * Hands out chunks from pools that it keeps in the heap. A chunk works with the heap's `read`, `write`, `view`, `at`
 * and `bind`, and goes back only to the allocator that gave it.
 */
export interface CachedAllocator extends Allocator {
  /** The chunks that are free, in all its pools. */
  readonly poolDepth: number;
  /** The chunks in all its pools, free or in use. */
  readonly poolSum: number;
}

/** A fixed or a cascaded allocator, all of whose chunks hold the same `chunkSize`. */
export interface SingleSizeAllocator extends CachedAllocator {
  /** A chunk of `size` bytes that may hold anything, aligned to 8. With no size, a whole one of `chunkSize` bytes. */
  malloc(size?: number): Pointer;
}

/** The geometry of a fixed or a cascaded allocator. Opening it with another is HEAP_WRONG_TYPE. */
export interface CachedAllocatorOptions {
  /** The most bytes that a chunk holds. */
  chunkSize: number;
  /** The chunks in its first pool. */
  chunks: number;
}

/** The geometry of a multi-size allocator. Opening it with another is HEAP_WRONG_TYPE. */
export interface MultiSizeAllocatorOptions {
  /** The most bytes that a chunk of level 0 holds. Each further level doubles it. */
  chunkSize: number;
  /** The chunks in the first pool of level 0. Each further level halves it. */
  chunks: number;
  /** No level's first pool has fewer chunks than this. Default 1. */
  minChunks?: number;
}
