import { spanLengthFor } from '../../allocator/span';
import { hasCode, type HeapError } from '../../common/errors';
import type { Core } from '../core/core';
import { lacksRoom, type RoomMaker } from '../core/reclaimer';
import { ifThereIsRoom } from '../entry/arena';
import type { CacheIndex } from './cache-index';
import { allCacheTables, type CacheTable } from './cache-table';
import { Defragmenter } from './defragmenter';
import { Policy } from './policy';

/** With no more patience than this, one eviction fits in the undo area, and so needs no disk space. */
const PATIENCE_ON_FULL_DISK = 100;
/** A refusal takes far longer than a store. So a few entries go at once, and the next stores find room. */
const FIRST_BATCH = { share: 1 / 128, most: 32 };
/** A later batch ends when it has freed this share of what those before it have freed, or the wanted bytes if more. */
const LATER_BATCH_SHARE = 1 / 4;
/** More than a log record needs for all that a store changes beside the entry. */
const OTHER_RECORD_BYTES = 64 * 1024;

function largestOf(tables: CacheTable[]): CacheTable | undefined {
  const filled = tables.filter(({ size }) => size > 0);
  return filled.length === 0 ? undefined : filled.reduce((one, other) => (other.bytes > one.bytes ? other : one));
}

function bytesOf(tables: CacheTable[]): number {
  return tables.reduce((sum, { bytes }) => sum + bytes, 0);
}

/**
 * Evicts to give room to a change of a cache, when the heap is at its `maxSize` or the disk is full. It takes from
 * whichever of the heap's caches is largest, or the first to fill the heap would keep all of it.
 */
export class Room implements RoomMaker {
  private readonly transactions = this.core.transactions;
  /** Whether the last change has been made. An error after that comes from the sync, and the change stands. */
  private isMade = false;

  /** `index` is given if the changes store entries in it. */
  constructor(
    private readonly core: Core,
    private readonly index?: CacheIndex,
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

  /**
   * Evicts twice as many entries before each try. Large entries may follow small ones in a queue, so a batch has a
   * limit in bytes too. A count alone could take nearly the whole cache for one entry.
   */
  private evictFor<T>(change: () => T, refusal: HeapError): T {
    const { transactions, core } = this;
    const isDiskFull = refusal.code === 'HEAP_NO_SPACE';
    // A full disk has no room for a long undo log, so each eviction is a commit of its own wherever that can be.
    const isApart = isDiskFull && transactions.isUnchanged;
    const run = (step: () => void): void => (isApart ? transactions.commitApart(step) : step());
    const length = spanLengthFor(this.index?.wantedSize ?? 0);
    const tables = allCacheTables(core);
    const policies = new Map(tables.map((table) => [table, new Policy(table)]));
    if (tables.length === 0) throw refusal;
    const defragmenter = new Defragmenter(core, largestOf(tables) ?? tables[0]);
    if (!this.couldFit(defragmenter, length, isDiskFull)) throw this.refuse(refusal);
    const entries = tables.reduce((sum, { size }) => sum + size, 0);
    const firstCount = Math.max(1, Math.min(FIRST_BATCH.most, Math.floor(FIRST_BATCH.share * entries)));
    const bytesAtFirst = bytesOf(tables);
    const freedBytes = (): number => bytesAtFirst - bytesOf(tables);
    for (let count = firstCount; ; count *= 2) {
      const enough =
        freedBytes() + Math.max(LATER_BATCH_SHARE * freedBytes(), length, FIRST_BATCH.share * bytesAtFirst);
      for (let left = count, table; left > 0 && freedBytes() < enough && (table = largestOf(tables)); left--) {
        const policy = policies.get(table)!;
        run(() => policy.evict(isDiskFull ? PATIENCE_ON_FULL_DISK : undefined));
      }
      // Enough may be free by now, but in small pieces.
      if (count > firstCount && !core.malloc.spans.hasRoomFor(length)) {
        ifThereIsRoom(core, () => run(() => defragmenter.clear(length)));
      }
      try {
        return transactions.write(change);
      } catch (error) {
        if (!lacksRoom(error) || (error.code === 'HEAP_NO_SPACE' && !isDiskFull)) throw error;
        if (!largestOf(tables)) throw isDiskFull && !isApart ? error : this.refuse(error);
      }
    }
  }

  private couldFit(defragmenter: Defragmenter, length: number, isDiskFull: boolean): boolean {
    const { memory, store } = this.core;
    if (!defragmenter.couldFit(length, isDiskFull ? memory.end : memory.maxSize)) return false;
    return !isDiskFull || (store.writer!.wal?.makeRoomFor(length + OTHER_RECORD_BYTES) ?? true);
  }

  private refuse(cause: HeapError): HeapError {
    const [full, advice] =
      cause.code === 'HEAP_FULL'
        ? ['the heap is at its maxSize', 'raise maxSize']
        : ['the disk is full', 'free disk space'];
    return this.index?.tooLarge(`${full}, and no eviction makes enough room. Store less, or ${advice}`, cause) ?? cause;
  }
}
