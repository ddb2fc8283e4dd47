import type { Pointer } from '../../allocator/block';
import { hasCode, type HeapError } from '../../common/errors';
import { usedUpAllocators, type Arena } from '../entry/arena';
import { sweepAll, type Sweeper } from '../entry/sweep';
import type { StoredBinding } from '../names/binding';
import type { Names } from '../names/names';
import { SweepPauses } from './sweep-pauses';

/** Used in place of a fixed allocator's record to mean the heap, from which every map takes room. */
const HEAP = 0;

export function lacksRoom(error: unknown): error is HeapError {
  return hasCode(error, 'HEAP_FULL', 'HEAP_NO_SPACE');
}

/** Runs a change that allocates, as `Reclaimer.write` does. */
export interface RoomMaker {
  write<T>(change: () => T): T;
}

export interface ExpiringKind {
  readonly name: string;
  /** Present if the kind's entries can expire. A sweeper needs no codec, so it works on unopened maps too. */
  sweeperFor?(arena: Arena, binding: StoredBinding): Sweeper;
}

/** Gives the room of expired entries, in any map, to a change that finds the heap, the disk or a fixed pool full. */
export class Reclaimer implements RoomMaker {
  private readonly transactions = this.arena.transactions;
  private readonly pauses = new SweepPauses();

  constructor(
    private readonly arena: Arena,
    private readonly names: Names,
    private readonly kinds: readonly ExpiringKind[],
  ) {}

  /**
   * `Transactions.write`, for a change that allocates. If there is no room, `change` is rolled back and runs again
   * after a sweep. So it must call no user code, and must look up anew whatever it needs of an index.
   */
  write<T>(change: () => T, done?: (result: T) => void): T {
    const { transactions } = this;
    const { rollbacks } = transactions;
    try {
      return transactions.write(change, done);
    } catch (error) {
      // With no rollback the change stands, and it was the sync after it that found the disk full.
      if (!lacksRoom(error) || transactions.rollbacks === rollbacks) throw error;
      // One hold of the lock covers the sweep and the change, so that no other process takes the room between them.
      return transactions.write(() => this.retry(change, error), done);
    }
  }

  private retry<T>(change: () => T, refusal: HeapError): T {
    const allocator = usedUpAllocators.get(refusal);
    const sweep = this.sweep(allocator ?? HEAP, refusal.code === 'HEAP_NO_SPACE');
    while (!sweep.next().done) {
      try {
        return this.transactions.write(change);
      } catch (error) {
        if (!lacksRoom(error)) throw error;
        refusal = error;
      }
    }
    // The change has its chunk now, and may yet lack room in the heap.
    if (allocator !== undefined && !usedUpAllocators.has(refusal)) return this.retry(change, refusal);
    throw refusal;
  }

  /** Sweeps the maps that take room from `allocator`. It yields whenever the change is worth another try. */
  private *sweep(allocator: Pointer, isDiskFull: boolean): Generator<void> {
    const { transactions, pauses } = this;
    // A sweep inside a transaction that has changed something shares its undo log, which a full disk keeps short.
    const isUndoShort = isDiskFull && !transactions.isUnchanged;
    let removed = 0;
    for (const sweeper of pauses.worthSweeping(allocator, () => this.sweepersFor(allocator))) {
      if (!transactions.isUnchanged) transactions.onRollback(() => this.sweepLater(allocator));
      if (!isUndoShort) {
        removed += sweepAll(sweeper, this.commitPart, transactions.isUnchanged);
        continue;
      }
      for (const removals = sweeper.all(); !removals.next().done;) if (Number.isInteger(Math.log2(++removed))) yield;
    }
    if (removed > 0) yield;
  }

  /** Commits ahead of the open transaction where it can: that needs no undo space, and outlasts a rollback. */
  private readonly commitPart = (part: () => void): void => {
    if (this.transactions.isUnchanged) this.transactions.commitApart(part);
    else part();
  };

  /** A rollback has brought expired entries back. They go before the next transaction, or it would fail as this did. */
  private sweepLater(allocator: Pointer): void {
    this.transactions.beforeNextWrite = Reclaimer.sweepOf(new WeakRef(this), allocator);
  }

  /** The store outlives a handle that its program has dropped, and must not keep that handle open. */
  private static sweepOf(weak: WeakRef<Reclaimer>, allocator: Pointer): () => void {
    return () => {
      const reclaimer = weak.deref();
      reclaimer?.transactions.write(() => [...reclaimer.sweep(allocator, false)]);
    };
  }

  private sweepersFor(allocator: Pointer): Sweeper[] {
    return this.kinds
      .flatMap(({ name, sweeperFor }) =>
        sweeperFor ? this.names.allOfKind(name).map((binding) => sweeperFor(this.arena, binding)) : [],
      )
      .filter((sweeper) => sweeper.hasExpiring && [HEAP, sweeper.allocator].includes(allocator));
  }
}
