import type { Pointer } from '../../allocator/block';

/** A source of blocks: a heap, or one of its cached allocators. */
export interface Allocator {
  /** A block of `size` bytes that may hold anything, aligned to 8. `malloc(0)` is a real block. */
  malloc(size: number): Pointer;
  /** `allocator.calloc(count, size, fill?)` returns `count × size` bytes, each of which is `fill`, or zero. */
  calloc(count: number, size: number, fill?: number): Pointer;
  /**
   * `allocator.free(ptr)` gives back what came from this allocator. `free(0)` does nothing, and any other pointer is
   * HEAP_BAD_POINTER.
   */
  free(ptr: Pointer): void;
}

/**
 * Hands out chunks from pools that it keeps in the heap. A chunk works with the heap's `read`, `write`, `view`, `at`
 * and `bind`, and goes back only to the allocator that gave it.
 */
export interface CachedAllocator extends Allocator {
  /** `allocator.poolDepth` is the number of free chunks, in all its pools. */
  readonly poolDepth: number;
  /** `allocator.poolSum` is the number of chunks in all its pools, free or in use. */
  readonly poolSum: number;
}

/** A fixed or a cascaded allocator, all of whose chunks hold the same `chunkSize`. */
export interface SingleSizeAllocator extends CachedAllocator {
  /**
   * `allocator.malloc(size?)` returns a chunk of `size` bytes that may hold anything, aligned to 8. A size above
   * `chunkSize` is HEAP_TOO_LARGE, and with no size it returns a whole chunk. A multi-size allocator takes any size,
   * and needs one.
   */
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
