import { spanLengthFor } from '../../allocator/span';
import { hasCode, type HeapError } from '../../common/errors';
import type { BindingGuard } from '../core/binding-guard';
import type { Core } from '../core/core';
import { lacksRoom, type RoomMaker } from '../core/reclaimer';
import { ifThereIsRoom } from '../entry/arena';
import type { CacheIndex } from './cache-index';

/** With no more patience than this, one eviction fits in the undo area, and so needs no disk space. */
const PATIENCE_ON_FULL_DISK = 100;

/** More than a log record needs for all that a store changes beside the entry. */
const OTHER_RECORD_BYTES = 64 * 1024;

/** Evicts from a cache to give room to one of its changes, when the heap is at its `maxSize` or the disk is full. */
export class Room implements RoomMaker {
  private readonly transactions = this.core.transactions;
  /** Whether the last change has been made. An error after that comes from the sync, and the change stands. */
  private isMade = false;

  constructor(
    private readonly core: Core,
    private readonly guard: BindingGuard,
    private readonly index: CacheIndex,
  ) {}

  write<T>(change: () => T): T {
    this.isMade = false;
    try {
      return this.core.reclaimer.write(change, this.markMade);
    } catch (error) {
      if (this.isMade || !lacksRoom(error)) throw error;
      return this.writeAfter(error, change);
    }
  }

  private readonly markMade = (): void => void (this.isMade = true);

  private writeAfter<T>(refusal: HeapError, change: () => T): T {
    try {
      return this.transactions.write(() => this.evictFor(change, refusal), this.markMade);
    } catch (error) {
      // The disk may be full too.
      if (this.isMade || refusal.code === 'HEAP_NO_SPACE' || !hasCode(error, 'HEAP_NO_SPACE')) throw error;
      return this.writeAfter(error, change);
    }
  }

  /** Evicts twice as many entries before each try. */
  private evictFor<T>(change: () => T, refusal: HeapError): T {
    const { transactions, index, core } = this;
    const isDiskFull = refusal.code === 'HEAP_NO_SPACE';
    // A full disk has no room for a long undo log, so each eviction is a commit of its own wherever that can be.
    const isApart = isDiskFull && transactions.isUnchanged;
    const run = (step: () => void): void => (isApart ? transactions.commitApart(step) : step());
    const evict = (): void => index.policy.evict(isDiskFull ? PATIENCE_ON_FULL_DISK : undefined);
    const length = spanLengthFor(index.wantedSize);
    this.guard.check();
    if (!this.couldFit(length, isDiskFull)) throw this.refuse(refusal);
    for (let count = 1; ; count *= 2) {
      for (let left = count; left > 0 && index.size > 0; left--) run(evict);
      // Enough may be free by now, but in small pieces.
      if (count > 1 && !core.malloc.spans.hasRoomFor(length)) {
        ifThereIsRoom(core, () => run(() => index.defragmenter.clear(length)));
      }
      try {
        return transactions.write(change);
      } catch (error) {
        if (!lacksRoom(error) || (error.code === 'HEAP_NO_SPACE' && !isDiskFull)) throw error;
        if (index.size === 0) throw isDiskFull && !isApart ? error : this.refuse(error);
      }
    }
  }

  private couldFit(length: number, isDiskFull: boolean): boolean {
    const { memory, store } = this.core;
    if (!this.index.defragmenter.couldFit(length, isDiskFull ? memory.end : memory.maxSize)) return false;
    return !isDiskFull || (store.writer!.wal?.makeRoomFor(length + OTHER_RECORD_BYTES) ?? true);
  }

  private refuse(cause: HeapError): HeapError {
    const [full, advice] =
      cause.code === 'HEAP_FULL'
        ? ['the heap is at its maxSize', 'raise maxSize']
        : ['the disk is full', 'free disk space'];
    return this.index.tooLarge(`${full}, and no eviction makes enough room. Store less, or ${advice}`, cause);
  }
}
