import { isDeepStrictEqual } from 'node:util';
import { heapError } from '../../common/errors';
import { closingOnFailure, type File } from '../../mapping/file';
import { Mapping } from '../../mapping/mapping';
import { ReaderViewSpace } from '../../mapping/reader-view-space';
import { system } from '../../mapping/system';
import { LiveFile } from '../files/live-file';
import { SideFiles } from '../files/side-files';
import { hasLog, readLiveHeader, type Durability } from '../format/header';
import { Memory } from '../memory';
import type { BorrowedLog } from '../wal/log-copy';
import type { Connection, FoundState } from './connection';
import type { Probe } from './probe';

/** A handle looks again only when a writer has died or the file has been replaced. */
const MOST_LOOKS = 1000;

/** What a read-only handle maps. */
export interface ReadableFile {
  /** The live file, or a copy that stands in for it. */
  file: File;
  /** Present if a writer that comes may not share the memory of `file`. */
  probe: Probe | undefined;
}

/** The one sequence at which the mapped memory is good. Undefined if it is good at any even one. */
export type PinnedSequence = number | undefined;

/** What a look at the heap has found. It is 'replaced' if a write has failed, and a new file has taken the path. */
export type Attachment =
  (Pick<Connection, 'found' | 'durability' | 'mayHaveLostPages'> & { pinned: PinnedSequence }) | 'replaced';

/** The connection of a read-only handle. */
export class Reader implements Connection {
  readonly memory: Memory;
  readonly views: ReaderViewSpace;
  durability: Durability = 'periodic';
  found: FoundState = 'closed';
  mayHaveLostPages = false;
  readable: ReadableFile | undefined = undefined;
  private pinned: PinnedSequence = undefined;
  private isLocked = false;
  /** The file that holds a rebuilt private copy. */
  private rebuilt: File | undefined = undefined;
  /** Tells this heap from another that has taken its path. */
  private secret: [number, number] | undefined = undefined;

  /** `attach` (open/read-only.ts) works out the heap's state, and maps it with `use` or `useLiveFile`. */
  constructor(
    public live: LiveFile,
    private readonly attach: (reader: Reader) => Attachment,
  ) {
    this.memory = new Memory(live.path);
    this.views = new ReaderViewSpace(live.file);
    closingOnFailure(this, () => this.look());
  }

  /** False while `memory` is a private copy. */
  get isShared(): boolean {
    return this.pinned === undefined;
  }

  isReadableAt(sequence: number): boolean {
    if (this.readable?.probe?.hasFileChanged) return false;
    return this.pinned === undefined ? (sequence & 1) === 0 : sequence === this.pinned;
  }

  lockForReading(): number {
    for (let start = system.now(), looks = 0; looks < MOST_LOOKS;) {
      const { shared, lock, locks } = this.live;
      const probe = this.readable?.probe;
      if (probe && (probe.hasFileChanged || locks.hasOtherWriter)) {
        this.reopen();
        looks++;
        continue;
      }
      // While there is no writer the lock is not taken, so that not one byte of the file changes.
      this.isLocked = shared.writable && locks.hasOtherWriter;
      if (this.isLocked) lock.acquire(true);
      const { sequence } = shared.seqlock;
      if (this.isReadableAt(sequence)) return sequence;
      this.unlock();
      if (this.pinned === undefined && lock.hasLiveHolder) {
        lock.checkPatience(system.now() - start);
        system.pause(20);
      } else if (!this.isReadableAt(shared.seqlock.sequence)) {
        this.look();
        looks++;
      } else if (system.now() - start > Math.max(lock.timeout, 1000)) {
        looks++;
      }
    }
    const text = 'it kept changing while this read-only handle looked at it. Try again';
    throw heapError('HEAP_BUSY', this.live.path, text);
  }

  unlock(): void {
    if (this.isLocked) this.live.lock.release();
    this.isLocked = false;
  }

  borrowLog(): BorrowedLog | undefined {
    const { file, shared, locks, lockTimeout } = this.live;
    const sides = locks.withOpenLock(lockTimeout, () => {
      const header = locks.hasOtherWriter ? readLiveHeader(file) : undefined;
      return header && hasLog(header.durability) ? SideFiles.ofEpoch(file.path, header, false) : undefined;
    });
    return sides && { sides, shared, giveBack: () => sides.close() };
  }

  /** Takes over a mapping. `rebuilt` is its file, if that is a rebuilt copy. */
  use(mapping: Mapping, currentSize: (known: number) => number, rebuilt?: File): void {
    this.memory.attach(mapping, currentSize);
    this.rebuilt?.close();
    this.rebuilt = rebuilt;
  }

  useLiveFile(): void {
    const { live } = this;
    const { file } = this.readable!;
    this.use(Mapping.roomy(file, file.size, 'read', true), (known) => live.usableSize(known));
  }

  close(): void {
    this.views.close();
    this.memory.close();
    this.rebuilt?.close();
    this.readable?.file.close();
    this.live.close();
  }

  private look(): void {
    // No sequence equals NaN, so if this call fails, the next read looks again.
    this.pinned = NaN;
    const attachment = this.attach(this);
    if (attachment === 'replaced') return this.reopen();
    const { secret } = this.memory;
    if (!isDeepStrictEqual((this.secret ??= secret), secret)) {
      const text = 'another heap has taken its place. Close this handle, and open it again';
      throw heapError('HEAP_IO', this.live.path, text);
    }
    Object.assign(this, attachment);
    const { file } = this.readable!;
    this.views.show(this.rebuilt && file.size < this.memory.size ? this.rebuilt : file);
  }

  /** Moves to the file that is at the path now. If that fails, the next read tries again. */
  private reopen(): void {
    const live = LiveFile.openForReading(this.live.path, this.live.lockTimeout);
    const old = { live: this.live, readable: this.readable };
    [this.live, this.readable] = [live, undefined];
    try {
      this.look();
    } catch (error) {
      (this.readable as ReadableFile | undefined)?.file.close();
      live.close();
      [this.live, this.readable] = [old.live, old.readable];
      throw error;
    }
    this.live.lock.mayBlock = old.live.lock?.mayBlock ?? true;
    old.readable?.file.close();
    old.live.close();
  }
}
