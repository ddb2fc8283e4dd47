import type { Pointer } from '../../allocator/block';
import { hasCode } from '../../common/errors';
import type { EntryChecks } from './checks';
import { NEVER } from './entry';

/** What one write does. Looking at four entries for each one added keeps the expired to about a quarter. */
export const enum SweepStep {
  Kept = 4,
  Removed = 16,
}

/** Finds and removes the expired entries of one index. Its methods run inside a transaction. */
export interface Sweeper {
  /** The index's root, which tells it from the others. */
  readonly root: Pointer;
  /** The cached allocator that its entries come from, or 0 for the heap. */
  readonly allocator: Pointer;
  readonly hasExpiring: boolean;
  /** When the first entry expires or, if some have expired, when one of those did. */
  nextExpiry(): number;
  /** Removes the expired among the next few entries. A map that has expiring entries calls it for each store. */
  step(): void;
  /** Removes all that have expired, and yields after each, where the caller may commit. */
  all(): Generator<void>;
}

/** `Sweeper.nextExpiry`, for an index with these entries. */
export function nextExpiryAmong(entries: Iterable<Pointer>, checks: EntryChecks): number {
  const now = Date.now();
  let next = NEVER;
  for (const entry of entries) {
    const expiry = checks.expiryIfReadable(entry);
    if (expiry <= now && checks.isSound(entry)) return expiry;
    if (expiry > now && expiry < next) next = expiry;
  }
  return next;
}

/**
 * Removes all expired entries, and returns how many. `write` runs the removals: all at once or, on a full disk and if
 * each of its calls is a commit of its own, one at a time.
 */
export function sweepAll(sweeper: Sweeper, write: (part: () => void) => void, isEachACommit: boolean): number {
  try {
    return sweepInPartsOf(Infinity, sweeper.all(), write);
  } catch (error) {
    if (!hasCode(error, 'HEAP_NO_SPACE') || !isEachACommit) throw error;
    // Only a single removal is sure to fit in the undo area, and so to need no disk space.
    return sweepInPartsOf(1, sweeper.all(), write);
  }
}

function sweepInPartsOf(count: number, removals: Generator<void>, write: (part: () => void) => void): number {
  let total = 0;
  for (let isDone = false; !isDone;) {
    write(() => {
      for (let done = 0; done < count && !(isDone = removals.next().done === true); done++) total++;
    });
  }
  return total;
}
