import { hasCode, heapError } from '../../common/errors';
import { awaiting, calling, translate } from '../../mapping/failure';
import type { Mapping } from '../../mapping/mapping';
import { system, type LogHandle } from '../../mapping/system';
import type { LiveFile } from '../files/live-file';
import { logCapacityFor, logCapacityOfAtLeast, type SideFiles } from '../files/side-files';
import { SharedAt } from '../format/shared-layout';

/** A log that makes writers wait grows in steps of at most this size, until it exceeds the heap by one such step. */
const LOG_STEP_BYTES = 16 * 1024 * 1024;
const LEAST_CHECKPOINT_TIMEOUT_MS = 10_000;
const WAIT_MICROSECONDS = 50;
/** As often as Linux writes dirty pages back in any case, so that the sync gives the disk no more to do. */
const LIVE_SYNC_INTERVAL_MS = 30_000;

/** A writable handle's end of the write-ahead log. The addon does the work, since much of it runs on other threads. */
export class WriteAheadLog {
  private readonly handle: LogHandle;
  private readonly appendUndoRanges: () => false | undefined;

  constructor(
    private readonly live: LiveFile,
    readonly sides: SideFiles,
    memory: Mapping,
  ) {
    const source = {
      live: live.file.handle,
      memory: memory.handle,
      undoStateAt: SharedAt.UndoLength,
      undoAt: SharedAt.Undo,
      undoBytes: SharedAt.LogBuffer - SharedAt.Undo,
      openSyncsAt: SharedAt.OpenSyncs,
      viewedCountAt: SharedAt.ViewedCount,
      lockTimeout: live.lockTimeout,
    };
    this.handle = this.call(() => system.openLog(sides.describe(live.shared), source));
    this.appendUndoRanges = system.appender(this.handle);
  }

  /** Commits the ranges that the undo log names, and empties it. If this throws, nothing is committed. */
  commit(): void {
    try {
      if (this.appendUndoRanges() === false) this.waitForRoom(() => this.appendUndoRanges() !== false);
    } catch (thrown) {
      throw translate(this.live.path, thrown);
    }
  }

  /** The same, for a transaction that has outgrown the undo area. */
  commitRanges(entries: Uint8Array): void {
    const append = (): boolean => system.appendRanges(this.handle, entries);
    this.call(() => append() || this.waitForRoom(append));
  }

  /** Finishes the commit of a writer that died just after its commit point. */
  settle(): void {
    this.call(() => system.settleLog(this.handle));
  }

  /** Makes the log as large as a heap of this size should have it. */
  reserveFor(heapSize: number): void {
    this.call(() => system.reserveLog(this.handle, logCapacityFor(heapSize)));
  }

  /** Makes sure that a record of this size will need no more disk space. False if the disk has none to give. */
  makeRoomFor(recordBytes: number): boolean {
    try {
      this.call(() => system.reserveLog(this.handle, logCapacityOfAtLeast(recordBytes)));
      return true;
    } catch (error) {
      if (hasCode(error, 'HEAP_NO_SPACE')) return false;
      throw error;
    }
  }

  /** Puts on disk what earlier handles have left unsynced, and finds out if a write of theirs has failed unseen. */
  takeOver(): void {
    // After a failed sync that is on record, the heap is still readable.
    if (this.live.shared.syncFailure !== 0) return;
    this.call(() => system.rewriteLog(this.handle));
    this.flush();
  }

  flush(): void {
    this.call(() => system.flushLog(this.handle));
  }

  flushAsync(): Promise<void> {
    return awaiting(this.live.path, () => system.flushLogAsync(this.handle));
  }

  startBackground(flushInterval: number): void {
    this.call(() => system.startBackground(this.handle, flushInterval, LIVE_SYNC_INTERVAL_MS));
  }

  stopBackground(): void {
    system.stopBackground(this.handle);
  }

  /** The last handle calls this once its threads have stopped. A dying handle's thread may still be checkpointing. */
  checkpoint(): void {
    const start = system.now();
    while (!this.call(() => system.checkpoint(this.handle))) {
      if (system.now() - start > Math.max(this.live.lockTimeout, LEAST_CHECKPOINT_TIMEOUT_MS)) {
        const text =
          'another process has stopped while checkpointing the log, so the heap stays open. No commit is lost';
        throw heapError('HEAP_LOCK_TIMEOUT', this.live.path, text);
      }
      system.pause(1000);
    }
  }

  close(): void {
    system.closeLog(this.handle);
    this.sides.close();
  }

  private waitForRoom(append: () => boolean): void {
    const { shared, lockTimeout, path } = this.live;
    this.enlarge();
    let progress = NaN;
    let since = 0;
    while (!append()) {
      const now = system.now();
      const current = shared.get(SharedAt.LogCheckpointed) + shared.get(SharedAt.LogAllowance);
      if (system.isCheckpointing(this.handle) || current !== progress) {
        progress = current;
        since = now;
      } else if (now - since > Math.max(lockTimeout, 1000)) {
        const text = 'the log is full, and the process that is checkpointing it has stopped. Resume it, or end it';
        throw heapError('HEAP_LOCK_TIMEOUT', path, text);
      }
      system.pause(WAIT_MICROSECONDS);
    }
  }

  /** Under random writes each checkpoint rewrites most of the base, so the fewer there are the better. */
  private enlarge(): void {
    const { shared } = this.live;
    const capacity = shared.get(SharedAt.LogCapacity);
    const larger = capacity + Math.min(capacity, LOG_STEP_BYTES);
    try {
      if (larger <= shared.get(SharedAt.Size) + LOG_STEP_BYTES) system.reserveLog(this.handle, larger);
    } catch {
      // The larger log is only faster. On a full disk the one there is has to do.
    }
  }

  private call<T>(call: () => T): T {
    return calling(this.live.path, call);
  }
}
