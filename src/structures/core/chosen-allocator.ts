import type { Pointer } from '../../allocator/block';
import type { BlockSource } from '../entry/arena';

/** Where a user has asked for blocks to come from: a cached allocator, or the heap itself, which has no name. */
export interface ChosenAllocator extends BlockSource {
  readonly name: string | undefined;
  /** The allocator's record, or 0 for the heap. */
  readonly ptr: Pointer;
  /** Throws if it has been dropped. For use inside a read or a transaction. */
  check(): void;
}

/** For each HEAP_FULL that came from a fixed allocator, and not from the heap, that allocator's record. */
export const usedUpAllocators = new WeakMap<Error, Pointer>();
