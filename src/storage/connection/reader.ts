import { isDeepStrictEqual } from 'node:util';
import { heapError } from '../../common/errors';
import { closingOnFailure, File } from '../../mapping/file';
import { Mapping } from '../../mapping/mapping';
import { PrivateViewSpace } from '../../mapping/private-view-space';
import { system } from '../../mapping/system';
import { LiveFile, notFound } from '../files/live-file';
import { SideFiles } from '../files/side-files';
import { hasFailureOnRecord, requireNoLostBlocks } from '../files/sync-failure';
import { examine, readLiveHeader, type Durability, type Header } from '../format/header';
import { Memory } from '../memory';
import { mapForReading, type ReadableFile } from '../open/readable-file';
import { canTrustWithLog, hasKeptCommits, mayHaveFailedUnseen, requireTrustAlone } from '../open/trust';
import { SpillFile } from '../undo/spill-file';
import { UndoLog } from '../undo/undo-log';
import { copyFromLog, copyFromLogAsync } from '../wal/log-copy';
import type { Condition, Connection } from './connection';

/** A handle looks again only when a writer has died or the file has been replaced. */
const MOST_LOOKS = 1000;

function openLive(path: string, lockTimeout: number): LiveFile {
  const live = LiveFile.openLocked(path, false, lockTimeout);
  closingOnFailure(live, () => live.locks.releaseOpenLock());
  return live;
}

/**
 * The session of a read-only handle. It changes nothing that is stored, so where a heap needs recovery it recovers
 * a private copy. That copy is good until a writer moves the sequence.
 */
export class Reader implements Connection {
  readonly memory: Memory;
  readonly views: PrivateViewSpace;
  durability: Durability = 'periodic';
  found: Condition = 'closed';
  mayHaveLostPages = false;
  /** The sequence at which the private copy was made, if `memory` is one. */
  private pinned: number | undefined = undefined;
  private isLocked = false;
  private readable: ReadableFile | undefined = undefined;
  /** The file that holds a rebuilt private copy. */
  private rebuilt: File | undefined = undefined;
  /** Tells this heap from another that has taken its path. */
  private secret: [number, number] | undefined = undefined;

  /** A heap that `isAlone` can be reached by no other handle. */
  private constructor(
    public live: LiveFile,
    private readonly isAlone: boolean,
  ) {
    this.memory = new Memory(live.path);
    this.views = new PrivateViewSpace(live.file);
    closingOnFailure(this, () => this.attach());
  }

  static open(path: string, lockTimeout: number): Reader {
    return new Reader(openLive(path, lockTimeout), false);
  }

  /** Reads a heap that no other handle can reach, and owns its file. */
  static over(file: File): Reader {
    return new Reader(new LiveFile(file, 0), true);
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
      // Where nobody writes, the lock is left alone, and with it the file's every byte.
      this.isLocked = shared.writable && locks.hasOtherWriter;
      if (this.isLocked) lock.acquire(true);
      const { sequence } = shared;
      if (this.isReadableAt(sequence)) return sequence;
      this.unlock();
      if (this.pinned === undefined && lock.hasLiveHolder) {
        lock.checkPatience(system.now() - start);
        system.pause(20);
      } else if (!this.isReadableAt(shared.sequence)) {
        this.attach();
        looks++;
      } else if (system.now() - start > Math.max(lock.timeout, 1000)) {
        looks++;
      }
    }
    throw heapError(
      'HEAP_BUSY',
      this.live.path,
      'it kept changing while this read-only handle looked at it. Try again',
    );
  }

  unlock(): void {
    if (this.isLocked) this.live.lock.release();
    this.isLocked = false;
  }

  copyFromLog(target: File): boolean {
    const sides = this.sidesInUse();
    try {
      return sides !== undefined && copyFromLog(sides, this.live.shared, target);
    } finally {
      sides?.close();
    }
  }

  async copyFromLogAsync(target: File): Promise<boolean> {
    const sides = this.sidesInUse();
    try {
      return sides !== undefined && (await copyFromLogAsync(sides, this.live.shared, target));
    } finally {
      sides?.close();
    }
  }

  close(): void {
    this.views.close();
    this.memory.close();
    this.rebuilt?.close();
    this.readable?.file.close();
    this.live.close();
  }

  private sidesInUse(): SideFiles | undefined {
    const { file, locks, lockTimeout } = this.live;
    return locks.withOpenLock(lockTimeout, () => {
      const header = locks.hasOtherWriter ? readLiveHeader(file) : undefined;
      return header && header.durability !== 'process' ? SideFiles.ofEpoch(file.path, header, false) : undefined;
    });
  }

  /** Moves to the file that is at the path now. If that fails, the next read tries again. */
  private reopen(): void {
    const live = openLive(this.live.path, this.live.lockTimeout);
    this.pinned = NaN;
    const old = { live: this.live, readable: this.readable };
    [this.live, this.readable] = [live, undefined];
    try {
      this.attach();
    } catch (error) {
      (this.readable as ReadableFile | undefined)?.file.close();
      live.close();
      [this.live, this.readable] = [old.live, old.readable];
      throw error;
    }
    old.readable?.file.close();
    old.live.close();
  }

  /** Works out what state the heap is in, and maps it or a recovered copy. */
  private attach(): void {
    const { live } = this;
    // Until this call ends well, no sequence will do.
    this.pinned = NaN;
    const inTurn = <T>(fn: () => T): T => (this.isAlone ? fn() : live.locks.withOpenLock(live.lockTimeout, fn));
    let left = inTurn(() => this.attachUnlessAbandoned());
    // A recovery takes long, and no writer can open during a turn. So it is first tried without one.
    if (typeof left === 'object' && !this.recoversUndisturbed(left, inTurn)) {
      left = inTurn(() => {
        const found = this.attachUnlessAbandoned();
        if (typeof found === 'object') this.attachAbandoned(found);
        return found;
      });
    }
    if (left === 'replaced') return this.reopen();
    this.requireSameHeap();
    const { file } = this.readable!;
    this.views.show(this.rebuilt && file.size < this.memory.size ? this.rebuilt : file);
  }

  /** Needs the turn. Returns the header if the heap was left open. */
  private attachUnlessAbandoned(): Header | 'replaced' | undefined {
    const { live } = this;
    if (!this.isAlone && hasFailureOnRecord(live.file) && !live.file.isAtPath()) return 'replaced';
    const header = readLiveHeader(live.file);
    if (!header) throw notFound(live.path);
    this.durability = header.durability;
    if (header.state === 'closed') {
      requireNoLostBlocks(live.file);
      live.checkLength(header);
    }
    this.readable ??= mapForReading(live, this.isAlone);
    if (header.state === 'closed') {
      this.found = 'closed';
      this.mapShared();
      if (live.shared.isChanging) this.pinned = live.shared.sequence;
    } else if (live.locks.hasOtherWriter) {
      this.found = 'in use';
      this.attachTrusted(header);
    } else {
      return header;
    }
    return undefined;
  }

  /** False if a writer has opened the heap meanwhile, which makes both a result and an error worthless. */
  private recoversUndisturbed(header: Header, inTurn: (check: () => boolean) => boolean): boolean {
    const { file, shared, locks } = this.live;
    const { sequence } = shared;
    const isUndisturbed = (): boolean =>
      inTurn(() => !locks.hasOtherWriter && shared.validateRead(sequence) && isDeepStrictEqual(examine(file), header));
    let isSound = false;
    try {
      this.attachAbandoned(header);
      return (isSound = isUndisturbed());
    } catch (error) {
      if (isUndisturbed()) throw error;
      return false;
    } finally {
      if (!isSound) this.pinned = NaN;
    }
  }

  private requireSameHeap(): void {
    const { secret } = this.memory;
    if (isDeepStrictEqual((this.secret ??= secret), secret)) return;
    this.pinned = NaN;
    throw heapError(
      'HEAP_IO',
      this.live.path,
      'another heap has taken its place. Close this handle, and open it again',
    );
  }

  /** Takes over a mapping. `rebuilt` is its file, if that is a rebuilt copy. */
  private use(mapping: Mapping, currentSize: () => number, rebuilt?: File): void {
    this.memory.attach(mapping, currentSize);
    this.rebuilt?.close();
    this.rebuilt = rebuilt;
  }

  private mapShared(): void {
    const { live } = this;
    const { file } = this.readable!;
    this.use(Mapping.roomy(file, file.size, 'read', true), () => live.usableSize());
    this.pinned = undefined;
  }

  private attachAbandoned(header: Header): void {
    const { live } = this;
    this.found = 'abandoned';
    if (header.durability === 'process') {
      requireTrustAlone(live, header);
      this.mayHaveLostPages = mayHaveFailedUnseen(live);
      return this.attachTrusted(header);
    }
    const sides = SideFiles.required(live.path, header, false);
    try {
      if (canTrustWithLog(live, header, sides) && hasKeptCommits(live, sides, false)) return this.attachTrusted(header);
      this.found = 'rebuilt';
      this.mapRebuilt(sides);
    } finally {
      sides.close();
    }
  }

  private attachTrusted(header: Header): void {
    const { shared, lock, file } = this.live;
    const { sequence } = shared;
    if ((sequence & 1) === 0 || lock.hasLiveHolder) return this.mapShared();
    // A writer died inside a transaction. Only the pages that the rollback touches become private.
    const size = this.live.usableSize();
    this.use(Mapping.exact(this.readable!.file, size, 'readwrite', false), () => size);
    const spill = new SpillFile(file, true);
    try {
      if (!this.diedAfterCommitPoint(header)) new UndoLog(this.memory, undefined, spill).rollBackAbandoned();
    } catch (error) {
      // A writer that has taken over since may have left anything here. The sequence then calls for a new look.
      if (shared.validateRead(sequence)) throw error;
    } finally {
      spill.close();
    }
    this.pinned = sequence;
  }

  private diedAfterCommitPoint(header: Header): boolean {
    if (header.durability === 'process') return false;
    const { file, shared } = this.live;
    const sides = SideFiles.required(file.path, header, false);
    try {
      return file.call(() => system.hasUnpublishedCommit(sides.describe(shared)));
    } finally {
      sides.close();
    }
  }

  private mapRebuilt(sides: SideFiles): void {
    const { shared, path } = this.live;
    const copy = File.scratch(path, sides.base.size);
    closingOnFailure(copy, () => {
      const { sequence } = shared;
      sides.recoverInto(shared, copy);
      const { size } = copy;
      this.use(Mapping.exact(copy, size, 'read', true), () => size, copy);
      this.pinned = sequence;
    });
  }
}
