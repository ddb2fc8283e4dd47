import { heapError } from '../../common/errors';
import { closingOnFailure, type File } from '../../mapping/file';
import { Mapping } from '../../mapping/mapping';
import { system } from '../../mapping/system';
import { ViewSpace } from '../../mapping/view-space';
import type { LiveFile } from '../files/live-file';
import { closeInNewFile } from '../files/replacement';
import {
  overtakeAsyncSync,
  recordFailedSync,
  refuseAfterFailedSync,
  startListening,
  stopListening,
  syncForClose,
  syncLive,
  syncLiveAsync,
} from '../files/sync-failure';
import { Limit } from '../format/body';
import { examine, newToken, writeHeader, type Durability, type Header } from '../format/header';
import { SharedAt } from '../format/shared-state';
import { entriesFor } from '../format/undo-entry';
import { Memory } from '../memory';
import type { Opened } from '../open/outcomes';
import { SpillFile } from '../undo/spill-file';
import { UndoLog } from '../undo/undo-log';
import { copyFromLog, copyFromLogAsync } from '../wal/log-copy';
import { WriteAheadLog } from '../wal/write-ahead-log';
import type { Condition, Connection } from './connection';
import { grow } from './growth';
import { PROBE_INTERVAL_MS } from './probe';

export interface WriterSettings {
  maxSize: number;
  flushInterval: number;
  /** Opens the heap again after `stepAside`, in the turn. Undefined for a heap that has no name, and so nothing to sync. */
  reopen: (() => Opened) | undefined;
}

/** The session of a writable handle. */
export class Writer implements Connection {
  readonly memory: Memory;
  readonly views: ViewSpace;
  readonly durability: Durability;
  readonly hasPath: boolean;
  readonly mayHaveLostPages: boolean;
  wal: WriteAheadLog | undefined = undefined;
  /** True between `stepAside` and `comeBack`, when the header is any other handle's to change. */
  isAside = false;
  private token = '';
  private readonly mapping: Mapping;

  constructor(
    readonly live: LiveFile,
    opened: Opened,
    readonly found: Condition,
    private readonly settings: WriterSettings,
  ) {
    this.durability = opened.header.durability;
    this.mayHaveLostPages = opened.mayHaveLostPages ?? false;
    this.hasPath = settings.reopen !== undefined;
    this.views = new ViewSpace(live.file, true);
    const memory = (this.memory = new Memory(live.path));
    const maxSize = Math.min(settings.maxSize, Limit.MaxFileBytes);
    try {
      this.mapping = Mapping.roomy(live.file, live.file.size, 'readwrite', true);
      memory.attach(this.mapping, () => live.usableSize());
      const spill = new SpillFile(live.file, this.hasPath, (error) => recordFailedSync(live, error));
      memory.undo = new UndoLog(memory, live.shared, spill);
      memory.grow = (size) => grow(live, this.wal, memory, size, maxSize);
      this.adopt(opened);
    } catch (error) {
      memory.close();
      opened.sides?.close();
      throw error;
    }
  }

  /** Writes a new heap that no other handle can reach. */
  static alone(live: LiveFile, header: Header, maxSize: number): Writer {
    const settings = { maxSize, flushInterval: Infinity, reopen: undefined };
    return new Writer(live, { header, sides: undefined, hadNoListener: false }, 'new', settings);
  }

  private adopt({ header, sides, hadNoListener }: Opened): void {
    this.wal = sides && new WriteAheadLog(this.live, sides, this.mapping);
    this.token = header.token;
    startListening(this.live, hadNoListener);
  }

  /** Ends the turn in which the heap was opened, and starts the work in the background. */
  enter(): void {
    const { locks } = this.live;
    locks.takeWriterLease();
    locks.releaseOpenLock();
    // A read-only handle that cannot see this file's memory must have looked again before the first commit returns.
    if (locks.hasOthers) system.pause(PROBE_INTERVAL_MS * 1000);
    this.wal?.takeOver();
    this.wal?.startBackground(this.settings.flushInterval);
  }

  isReadableAt(sequence: number): boolean {
    return (sequence & 1) === 0;
  }

  /** Takes the lock, and clears up after a holder that died with it. */
  lock(urgent: boolean): void {
    const { live } = this;
    live.lock.acquire(urgent);
    if (live.shared.isChanging) this.repair();
  }

  lockForReading(): number {
    this.lock(true);
    return this.live.shared.sequence;
  }

  unlock(): void {
    this.live.lock.release();
  }

  /** Ends the transaction that this handle or a dead one left. If that fails, the next holder tries again. */
  private repair(): void {
    const { shared } = this.live;
    const { undo } = this.memory;
    try {
      if (this.isAside && this.durability !== 'process') {
        // Only the log says whether the dead handle had committed, and this one has let go of it.
        throw heapError('HEAP_BUSY', this.live.path, 'a writer died while this process was exiting. Open it again');
      }
      // A read-only handle may have made a private copy of the dead writer's state. This tells it to look again.
      shared.beginChange();
      this.wal?.settle();
      undo.rollBackAbandoned();
      undo.finish(false);
      shared.endChange();
    } catch (error) {
      undo.finish(true);
      this.unlock();
      throw error;
    }
  }

  /** Commits a range's present bytes to the log. False if it lies beyond the top. */
  logAsItIs(offset: number, length: number): boolean {
    const { memory } = this;
    const { shared } = this.live;
    this.lock(false);
    try {
      const used = Math.min(length, memory.top - offset);
      if (used <= 0) return false;
      memory.window(offset, used);
      // Nothing changes, but a death here must still make the next holder look for an unpublished record.
      shared.beginChange();
      this.wal?.commitRanges(entriesFor([offset, used]));
      shared.endChange();
      return true;
    } finally {
      this.unlock();
    }
  }

  refuseAfterFailedSync(): void {
    refuseAfterFailedSync(this.live);
  }

  /** Puts every commit so far on disk. Each promise of durability goes through this, `flushAsync` or `leave`. */
  flush(): void {
    this.syncCommits();
    this.checkFilesInPlace();
  }

  async flushAsync(isOpen: () => boolean): Promise<void> {
    if (this.wal) {
      await this.wal.flushAsync();
    } else if (this.hasPath) {
      this.refuseAfterFailedSync();
      await syncLiveAsync(this.live, isOpen);
    }
    if (isOpen()) this.checkFilesInPlace();
  }

  private syncCommits(): void {
    if (this.wal) return this.wal.flush();
    if (!this.hasPath || this.isAside) return;
    this.refuseAfterFailedSync();
    syncLive(this.live, 'all');
  }

  /** Throws if what this handle syncs is no longer what the next open would find. */
  checkFilesInPlace(): void {
    if (!this.hasPath) return;
    const sides = this.wal ? [this.wal.sides.base, this.wal.sides.log] : [];
    const gone = [this.live.file, ...sides].find((file) => !file.isAtPath());
    if (!gone && (this.isAside || this.isSameEpoch)) return;
    const text = 'this file was deleted, moved or replaced while the heap was open, so commits are not safe in it';
    const advice = 'While a handle is open, its backup() can save them';
    throw heapError('HEAP_IO', (gone ?? this.live).path, `${text}. ${advice}`);
  }

  /** False if something has been written over the live file, whose mapped pages then mean nothing. */
  get isSameEpoch(): boolean {
    const { file, locks, lockTimeout } = this.live;
    let found = examine(file);
    // An open that changes the durability rewrites the header in its turn, and a read meanwhile may get half of each.
    if (found === 'damaged') found = locks.withOpenLock(lockTimeout, () => examine(file));
    return typeof found === 'object' && found.token === this.token;
  }

  /**
   * Puts all on disk, and takes this handle out of the session. The last one marks the heap closed. It returns with the
   * turn. `logViews` gives the log what views have written. `keepsViews` is that of `seal`.
   */
  leave(logViews: (isLast: boolean) => void, keepsViews = false): void {
    const { live } = this;
    if (!this.isSameEpoch) return this.checkFilesInPlace();
    // First of all, so that commits are safe whatever fails below.
    this.syncCommits();
    overtakeAsyncSync(live);
    try {
      this.checkFilesInPlace();
    } finally {
      // Files that have only been moved are still left in order.
      live.locks.takeOpenLock(true, live.lockTimeout);
      live.locks.releaseWriterLease();
      const isLast = !live.locks.hasOtherWriter;
      logViews(isLast);
      if (isLast) this.seal(keepsViews);
      else this.handOver();
    }
  }

  private handOver(): void {
    // Its threads may hear of a failure too, so they go first.
    this.wal?.stopBackground();
    this.syncCommits();
    stopListening(this.live);
  }

  /**
   * Makes the live file complete by itself, and marks it closed. For the last writable handle, in its turn. If that
   * `keepsViews`, it may yet write to the file, so the base is not marked as its copy.
   */
  seal(keepsViews = false): void {
    const { file, shared } = this.live;
    // No sooner: until here a commit may need a checkpoint to make room for it.
    this.wal?.stopBackground();
    this.lock(false);
    try {
      this.wal?.checkpoint();
      const isOnDisk = syncForClose(this.live);
      const closed: Header = {
        role: 'live',
        state: 'closed',
        durability: (examine(file) as Header).durability,
        size: shared.get(SharedAt.Size),
        token: newToken(),
      };
      if (isOnDisk) {
        writeHeader(file, closed);
        syncLive(this.live, 'header');
      } else {
        closeInNewFile(this.live, closed, this.wal?.sides.base ?? file);
      }
      // Last, and with no sync: until the live file is closed on disk, recovery needs the old token here,
      // and if this is lost, the next open only has to copy the base again.
      if (!keepsViews) this.wal?.sides.retire(closed);
    } finally {
      this.unlock();
    }
  }

  /** Leaves the heap as a close would, but keeps it mapped. */
  stepAside(logViews: (isLast: boolean) => void, hasViews: boolean): void {
    try {
      this.leave(logViews, hasViews);
    } finally {
      this.withdraw();
    }
  }

  /** Takes back `stepAside`. */
  comeBack(): void {
    const { live } = this;
    live.locks.takeOpenLock(true, live.lockTimeout);
    closingOnFailure({ close: () => this.withdraw() }, () => {
      this.adopt(this.settings.reopen!());
      this.isAside = false;
      this.enter();
    });
  }

  /** Lets go of the side files. */
  dropLog(): void {
    this.wal?.close();
    this.wal = undefined;
  }

  private withdraw(): void {
    this.isAside = true;
    this.dropLog();
    this.live.locks.releaseWriterLease();
    this.live.locks.releaseOpenLock();
  }

  copyFromLog(target: File): boolean {
    return this.wal !== undefined && copyFromLog(this.wal.sides, this.live.shared, target);
  }

  async copyFromLogAsync(target: File): Promise<boolean> {
    return this.wal !== undefined && copyFromLogAsync(this.wal.sides, this.live.shared, target);
  }

  /** Lets go of all but the live file, and writes nothing. */
  release(): void {
    this.wal?.close();
    this.views.close();
    this.memory.close();
  }

  close(): void {
    this.release();
    this.live.close();
  }
}
