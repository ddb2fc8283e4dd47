import type { BlockKind, Pointer } from '../../allocator/block';
import type { Malloc } from '../../allocator/malloc';
import { hasCode } from '../../common/errors';
import type { Transactions } from '../../storage/transactions';

/** Where entries are allocated. Whatever gave a block, the heap's allocator resizes and frees it. */
export interface BlockSource {
  /** The most bytes that it gives, if it is a cached allocator. */
  readonly largestBlock?: number;
  allocate(size: number, kind: BlockKind, aux: number): Pointer;
}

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

/** What an index needs of its heap. */
export interface Arena {
  readonly malloc: Malloc;
  readonly transactions: Transactions;
}

/** Tidying may need a block or undo space, and a delete must work on a full heap and a full disk. */
export function ifThereIsRoom<T>({ transactions }: Arena, tidy: () => T): T | undefined {
  try {
    return transactions.write(tidy);
  } catch (error) {
    if (hasCode(error, 'HEAP_FULL', 'HEAP_NO_SPACE')) return undefined;
    throw error;
  }
}

/** Runs one step of a longer read against a committed state. */
export type Read = <R>(step: () => R) => R;

/** Reads what is wanted of a sound entry. A scan that has read the key or the value already, as a string, gives it. */
export type Take<S> = (entry: Pointer, key?: string, value?: string) => S;
