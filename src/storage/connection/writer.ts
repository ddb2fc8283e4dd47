import { heapError } from '../../common/errors';
import { closingOnFailure } from '../../mapping/file';
import { Mapping } from '../../mapping/mapping';
import { system } from '../../mapping/system';
import { ViewSpace } from '../../mapping/view-space';
import type { LiveFile } from '../files/live-file';
import type { SideFiles } from '../files/side-files';
import {
  recordFailedSync,
  refuseAfterFailedSync,
  startListening,
  syncLive,
  syncLiveAsync,
} from '../files/sync-failure';
import { Limit } from '../format/body';
import { hasChecksums } from '../format/features';
import { examine, hasLog, type Durability, type Header } from '../format/header';
import { entriesFor } from '../format/undo-entry';
import { Memory } from '../memory';
import { SpillFile } from '../undo/spill-file';
import { UndoLog } from '../undo/undo-log';
import type { BorrowedLog } from '../wal/log-copy';
import { WriteAheadLog } from '../wal/write-ahead-log';
import type { Connection, FoundState } from './connection';
import { grow } from './growth';
import { PROBE_INTERVAL_MS } from './probe';

/** What an open has made ready: the header, and the side files if the heap has a log. */
export interface OpenFiles {
  header: Header;
  sides: SideFiles | undefined;
  /** True if a write to the live file may have failed while no handle would have heard of it. */
  hadNoListener: boolean;
  mayHaveLostPages?: boolean;
}

interface WriterSettings {
  maxSize: number;
  flushInterval: number;
  /** Opens the heap again for `comeBack`, under the open lock. Undefined for a heap with no path, which never syncs. */
  reopen: (() => OpenFiles) | undefined;
}

/** The connection of a writable handle. */
export class Writer implements Connection {
  readonly memory: Memory;
  readonly views: ViewSpace;
  readonly durability: Durability;
  readonly hasPath: boolean;
  readonly mayHaveLostPages: boolean;
  wal: WriteAheadLog | undefined = undefined;
  /** True between `stepAside` and `comeBack`, when other handles may close the heap or open it anew. */
  isAside = false;
  grownAt = -Infinity;
  private token = '';
  private readonly mapping: Mapping;

  constructor(
    readonly live: LiveFile,
    files: OpenFiles,
    readonly found: FoundState,
    private readonly settings: WriterSettings,
  ) {
    this.durability = files.header.durability;
    this.mayHaveLostPages = files.mayHaveLostPages ?? false;
    this.hasPath = settings.reopen !== undefined;
    this.views = new ViewSpace(live.file, true);
    const memory = (this.memory = new Memory(live.path));
    memory.hasChecksums = hasChecksums(files.header.features);
    const maxSize = Math.min(settings.maxSize, Limit.MaxFileBytes);
    try {
      this.mapping = Mapping.roomy(live.file, live.file.size, 'readwrite', true);
      memory.attach(this.mapping, (known) => live.usableSize(known));
      const spill = new SpillFile(live.file, this.hasPath, (error) => recordFailedSync(live, error));
      memory.undo = new UndoLog(memory, live.shared, spill);
      memory.maxSize = maxSize;
      memory.grow = (size) => grow(this, size, maxSize);
      this.adopt(files);
    } catch (error) {
      memory.close();
      files.sides?.close();
      throw error;
    }
  }

  /** Writes a new heap that no other handle can reach. */
  static alone(live: LiveFile, header: Header, maxSize: number): Writer {
    const settings = { maxSize, flushInterval: Infinity, reopen: undefined };
    return new Writer(live, { header, sides: undefined, hadNoListener: false }, 'new', settings);
  }

  private adopt({ header, sides, hadNoListener }: OpenFiles): void {
    this.wal = sides && new WriteAheadLog(this.live, sides, this.mapping);
    this.memory.hasBase = sides !== undefined;
    this.token = header.token;
    startListening(this.live, hadNoListener);
  }

  /** The last step of an open: takes the writer lease, releases the open lock, and starts the background threads. */
  start(): void {
    const { locks } = this.live;
    locks.takeWriterLease();
    locks.releaseOpenLock();
    // A read-only handle that cannot see this file's memory must have looked again before the first commit returns.
    if (locks.hasOthers) {
      system.pause(PROBE_INTERVAL_MS * 1000);
      // Its watchers ask to be woken only while there is a writer.
      this.live.shared.changes.wakeAll();
    }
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
    if (live.shared.seqlock.isChanging) this.repair();
  }

  lockForReading(): number {
    this.lock(true);
    return this.live.shared.seqlock.sequence;
  }

  unlock(): void {
    this.live.lock.release();
  }

  /** Ends the transaction that this handle or a dead one left. If that fails, the next holder tries again. */
  private repair(): void {
    const { shared } = this.live;
    const { undo } = this.memory;
    try {
      if (this.isAside && hasLog(this.durability)) {
        // Only the log says whether the dead handle had committed, and this one has let go of it.
        throw heapError('HEAP_BUSY', this.live.path, 'a writer died while this process was exiting. Open it again');
      }
      // A read-only handle may have made a private copy of the dead writer's state. This tells it to look again.
      shared.seqlock.beginChange();
      this.wal?.settle();
      undo.rollBackLeftOver();
      undo.finish(false);
      shared.seqlock.endChange();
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
      shared.seqlock.beginChange();
      this.wal?.commitRanges(entriesFor([offset, used]));
      shared.seqlock.endChange();
      return true;
    } finally {
      this.unlock();
    }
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
      refuseAfterFailedSync(this.live);
      await syncLiveAsync(this.live, isOpen);
    }
    if (isOpen()) this.checkFilesInPlace();
  }

  syncCommits(): void {
    if (this.wal) return this.wal.flush();
    if (!this.hasPath || this.isAside) return;
    refuseAfterFailedSync(this.live);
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
    // A change of durability rewrites the header under the open lock, and a read without it may get half of each.
    if (found === 'damaged') found = locks.withOpenLock(lockTimeout, () => examine(file));
    return typeof found === 'object' && found.token === this.token;
  }

  /** Ends this handle's part in the heap, but keeps it mapped. It follows `leave`. */
  stepAside(): void {
    this.isAside = true;
    this.dropLog();
    this.live.locks.releaseWriterLease();
    this.live.locks.releaseOpenLock();
  }

  /** Takes back `stepAside`. */
  comeBack(): void {
    const { live } = this;
    live.locks.takeOpenLock(true, live.lockTimeout);
    closingOnFailure({ close: () => this.stepAside() }, () => {
      this.adopt(this.settings.reopen!());
      this.isAside = false;
      this.start();
    });
  }

  /** Lets go of the side files. */
  dropLog(): void {
    this.wal?.close();
    this.wal = undefined;
  }

  borrowLog(): BorrowedLog | undefined {
    return this.wal && { sides: this.wal.sides, shared: this.live.shared, giveBack: () => undefined };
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
