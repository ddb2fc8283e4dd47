import type { BlockKind, Pointer } from '../../allocator/block';
import type { Malloc } from '../../allocator/malloc';
import type { Transactions } from '../../storage/transactions';

/** Where entries are allocated. Whatever gave a block, the heap's allocator resizes and frees it. */
export interface BlockSource {
  /** The most bytes that it gives, if it is a cached allocator. */
  readonly largestBlock?: number;
  allocate(size: number, kind: BlockKind, aux: number): Pointer;
}

/** What an index needs of its heap. */
export interface Arena {
  readonly malloc: Malloc;
  readonly transactions: Transactions;
}

/** Runs one step of a longer read against a committed state. */
export type Read = <R>(step: () => R) => R;
