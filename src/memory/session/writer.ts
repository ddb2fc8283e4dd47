import { heapError } from '../../common/errors';
import type { File } from '../../mapping/file';
import { Mapping } from '../../mapping/mapping';
import { system } from '../../mapping/system';
import { Limit } from '../body';
import { HeadAt } from '../head';
import { examine, newToken, readLiveHeader, writeHeader, type Durability, type Header } from '../header';
import { Memory } from '../memory';
import { SpillFile } from '../transaction/spill-file';
import { entriesFor } from '../transaction/undo-entry';
import { UndoLog } from '../transaction/undo-log';
import { grow } from './growth';
import type { LiveFile } from './live-file';
import { copyFromLog, copyFromLogAsync } from './log-copy';
import { RedoLog } from './redo-log';
import type { Condition, Session } from './session';
import { markOpen, type Opened } from './startup';
import { overtakeAsyncSync, refuseAfterFailedSync, rewriteIfInDoubt, syncLive, syncLiveAsync } from './sync-failure';

export interface WriterSettings {
  maxSize: number;
  /** False for a heap in memory, which has no name, no side files and nothing to sync. */
  hasPath: boolean;
}

/** The session of a writable handle. */
export class Writer implements Session {
  readonly memory: Memory;
  readonly durability: Durability;
  readonly hasPath: boolean;
  readonly redo: RedoLog | undefined;
  private header: Header;
  /** True between `stepAside` and `comeBack`, when the header is any other handle's to change. */
  isAside = false;

  constructor(
    readonly live: LiveFile,
    { header, sides }: Opened,
    readonly found: Condition,
    { maxSize, hasPath }: WriterSettings,
  ) {
    this.header = header;
    this.durability = header.durability;
    this.hasPath = hasPath;
    const memory = (this.memory = new Memory(live.path));
    try {
      const mapping = Mapping.roomy(live.file, live.file.size, 'readwrite', true);
      memory.attach(mapping, () => live.usableSize());
      this.redo = sides && new RedoLog(live, sides, mapping);
      memory.undo = new UndoLog(memory, live.head, new SpillFile(live.file, hasPath));
      memory.grow = (size) => grow(live, this.redo, memory, size, Math.min(maxSize, Limit.MaxFileBytes));
    } catch (error) {
      memory.close();
      sides?.close();
      throw error;
    }
  }

  isReadableAt(sequence: number): boolean {
    return (sequence & 1) === 0;
  }

  /** Takes the lock, and clears up after a holder that died with it. */
  lock(urgent: boolean): void {
    const { live } = this;
    live.lock.acquire(urgent);
    if (live.head.isChanging) this.repair();
  }

  lockForReading(): number {
    this.lock(true);
    return this.live.head.sequence;
  }

  unlock(): void {
    this.live.lock.release();
  }

  /** Ends the transaction that this handle or a dead one left. If that fails, the next holder tries again. */
  private repair(): void {
    const { head } = this.live;
    const { undo } = this.memory;
    try {
      // A read-only handle may have made a private copy of the dead writer's state. This tells it to look again.
      head.beginChange();
      this.redo?.settle();
      undo.rollBackAbandoned();
      undo.finish(false);
      head.endChange();
    } catch (error) {
      undo.finish(true);
      this.unlock();
      throw error;
    }
  }

  /** Commits a range's present bytes to the log. False if it lies beyond the top. */
  logAsItIs(offset: number, length: number): boolean {
    const { memory } = this;
    const { head } = this.live;
    this.lock(false);
    try {
      const used = Math.min(length, memory.top - offset);
      if (used <= 0) return false;
      memory.window(offset, used);
      // Nothing changes, but a death here must still make the next holder look for an unpublished record.
      head.beginChange();
      this.redo?.commitRanges(entriesFor([offset, used]));
      head.endChange();
      return true;
    } finally {
      this.unlock();
    }
  }

  refuseAfterFailedSync(): void {
    refuseAfterFailedSync(this.live);
  }

  /** Puts every commit so far on disk. */
  flush(): void {
    if (this.redo) return this.redo.flush();
    if (!this.hasPath) return;
    this.refuseAfterFailedSync();
    syncLive(this.live, 'all');
  }

  async flushAsync(isOpen: () => boolean): Promise<void> {
    if (this.redo) return this.redo.flushAsync();
    if (!this.hasPath) return;
    this.refuseAfterFailedSync();
    await syncLiveAsync(this.live, isOpen);
  }

  /** Throws if what this handle syncs is no longer what the next open would find. */
  checkFilesInPlace(): void {
    if (!this.hasPath) return;
    const sides = this.redo ? [this.redo.sides.base, this.redo.sides.log] : [];
    const gone = [this.live.file, ...sides].find((file) => !file.isAtPath());
    if (!gone && (this.isAside || this.isSameSession)) return;
    const text = 'this file was deleted, moved or replaced while the heap was open, so commits are not safe in it';
    throw heapError('HEAP_IO', (gone ?? this.live).path, `${text}. Save them with backup(), then open the heap again`);
  }

  /** False if something has been written over the live file, whose mapped pages then mean nothing. */
  get isSameSession(): boolean {
    const { file, presence, lockTimeout } = this.live;
    let found = examine(file);
    // An open that changes the durability rewrites the header in its turn, and a read meanwhile may get half of each.
    if (found === 'damaged') found = presence.inSharedTurn(lockTimeout, () => examine(file));
    return typeof found === 'object' && found.token === this.header.token;
  }

  /** Takes the turn and stops vouching. True if no other writable handle is open. */
  takeLastTurn(): boolean {
    const { presence, lockTimeout } = this.live;
    overtakeAsyncSync(this.live);
    presence.takeTurn(true, lockTimeout);
    presence.stopVouching();
    return !presence.anotherVouches;
  }

  /** Makes the live file complete by itself, and marks it closed. For the last writable handle, in its turn. */
  seal(): void {
    const { file, head } = this.live;
    // No sooner: until here a commit may need a checkpoint to make room for it.
    this.redo?.stopBackground();
    this.lock(false);
    try {
      while (this.redo?.checkpoint() === false) system.pause(1000);
      this.refuseAfterFailedSync();
      rewriteIfInDoubt(this.live);
      syncLive(this.live, 'all');
      const closed: Header = {
        role: 'live',
        state: 'closed',
        durability: (examine(file) as Header).durability,
        size: head.get(HeadAt.Size),
        token: newToken(),
      };
      writeHeader(file, closed);
      syncLive(this.live, 'header');
      // Last, and with no sync: until the live file is closed on disk, recovery needs the old token here,
      // and if this is lost, the next open only has to copy the base again.
      this.redo?.sides.retire(closed);
    } finally {
      this.unlock();
    }
  }

  /** Leaves a heap with no log as a close would, but keeps it mapped. */
  stepAside(): void {
    const isLast = this.takeLastTurn();
    this.isAside = true;
    try {
      if (isLast) this.seal();
    } finally {
      this.live.presence.endTurn();
    }
  }

  /** Takes back `stepAside`. Any handle may have closed the heap meanwhile, or opened it anew. */
  comeBack(): void {
    if (!this.isAside) return;
    const { live } = this;
    live.presence.takeTurn(true, live.lockTimeout);
    try {
      const header = readLiveHeader(live.file);
      if (header?.durability !== 'process') {
        throw heapError('HEAP_BUSY', live.path, 'it was given a log while this process was exiting. Open it again');
      }
      this.header = header.state === 'closed' ? markOpen(live, this.header) : header;
      live.presence.vouch();
      this.isAside = false;
    } finally {
      live.presence.endTurn();
    }
  }

  copyFromLog(target: File): boolean {
    return this.redo !== undefined && copyFromLog(this.redo.sides, this.live.head, target);
  }

  async copyFromLogAsync(target: File): Promise<boolean> {
    return this.redo !== undefined && copyFromLogAsync(this.redo.sides, this.live.head, target);
  }

  /** Lets go of all but the live file, and writes nothing. */
  release(): void {
    this.redo?.close();
    this.memory.close();
  }
}
