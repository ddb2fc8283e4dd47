import { closingOnFailure, File } from '../../mapping/file';
import { Mapping } from '../../mapping/mapping';
import { system } from '../../mapping/system';
import { readLiveHeader, type Durability, type Header } from '../header';
import { Memory } from '../memory';
import { SpillFile } from '../transaction/spill-file';
import { UndoLog } from '../transaction/undo-log';
import { LiveFile, notFound } from './live-file';
import { copyFromLog, copyFromLogAsync } from './log-copy';
import type { Condition, Session } from './session';
import { SideFiles } from './side-files';
import { requireTrustAlone } from './startup';
import { canTrustWithLog } from './trust';

function openForLocking(file: File): File | undefined {
  let writable: File | undefined;
  try {
    writable = File.open(file.path, true);
    if (writable?.status().inode === file.status().inode) return writable;
  } catch {
    // No permission, or a read-only file system. The handle then reads between commits, without the lock.
  }
  writable?.close();
  return undefined;
}

/**
 * The session of a read-only handle. It changes nothing that is stored, so where a heap needs recovery it recovers
 * a private copy. That copy is good until a writer moves the sequence.
 */
export class Reader implements Session {
  readonly memory: Memory;
  durability: Durability = 'periodic';
  found: Condition = 'closed';
  /** The sequence at which the private copy was made, if `memory` is one. */
  private pinned: number | undefined = undefined;
  private isLocked = false;

  constructor(readonly live: LiveFile) {
    this.memory = new Memory(live.path);
  }

  static open(path: string, lockTimeout: number): Reader {
    const reader = new Reader(LiveFile.openInTurn(path, false, lockTimeout));
    return closingOnFailure(reader, () => {
      reader.attach();
      reader.live.presence.endTurn();
      return reader;
    });
  }

  /** Reads a closed heap that no other handle can reach, and owns its file. */
  static over(file: File): Reader {
    const reader = new Reader(new LiveFile(file, 0));
    return closingOnFailure(reader, () => {
      reader.live.mapHead(file, true);
      reader.attach();
      return reader;
    });
  }

  /** False while `memory` is a private copy. */
  get isShared(): boolean {
    return this.pinned === undefined;
  }

  isReadableAt(sequence: number): boolean {
    return this.pinned === undefined ? (sequence & 1) === 0 : sequence === this.pinned;
  }

  lockForReading(): number {
    const { head, lock, presence } = this.live;
    for (const start = performance.now(); ;) {
      // Where nobody writes, the lock is left alone, and with it the file's every byte.
      this.isLocked = head.writable && presence.anotherVouches;
      if (this.isLocked) lock.acquire(true);
      const { sequence } = head;
      if (this.isReadableAt(sequence)) return sequence;
      this.unlock();
      if (this.pinned === undefined && lock.hasLiveHolder) {
        lock.checkPatience(performance.now() - start);
        system.pause(20);
      } else if (!this.isReadableAt(head.sequence)) {
        this.attachInTurn();
      }
    }
  }

  unlock(): void {
    if (this.isLocked) this.live.lock.release();
    this.isLocked = false;
  }

  copyFromLog(target: File): boolean {
    const sides = this.sidesInUse();
    try {
      return sides !== undefined && copyFromLog(sides, this.live.head, target);
    } finally {
      sides?.close();
    }
  }

  async copyFromLogAsync(target: File): Promise<boolean> {
    const sides = this.sidesInUse();
    try {
      return sides !== undefined && (await copyFromLogAsync(sides, this.live.head, target));
    } finally {
      sides?.close();
    }
  }

  close(): void {
    this.memory.close();
    this.live.close();
  }

  private sidesInUse(): SideFiles | undefined {
    const { file, presence, lockTimeout } = this.live;
    return presence.inSharedTurn(lockTimeout, () => {
      const header = presence.anotherVouches ? readLiveHeader(file) : undefined;
      return header && header.durability !== 'process' ? SideFiles.ofSession(file.path, header, false) : undefined;
    });
  }

  private attachInTurn(): void {
    this.live.presence.inSharedTurn(this.live.lockTimeout, () => this.attach());
  }

  /** Works out what state the heap is in, and maps it or a recovered copy. Needs the turn. */
  private attach(): void {
    const { live } = this;
    const header = readLiveHeader(live.file);
    if (!header) throw notFound(live.path);
    this.durability = header.durability;
    if (header.state === 'closed') live.checkLength(header);
    this.mapHead();
    // Until this call ends well, no sequence will do.
    this.pinned = NaN;
    if (header.state === 'closed') {
      this.found = 'closed';
      this.mapShared();
      if (live.head.isChanging) this.pinned = live.head.sequence;
    } else if (live.presence.anotherVouches) {
      this.found = 'in use';
      this.attachTrusted(header);
    } else {
      this.attachAbandoned(header);
    }
  }

  private mapHead(): void {
    const { live } = this;
    if (live.head) return;
    const writable = openForLocking(live.file);
    try {
      live.mapHead(writable ?? live.file, writable !== undefined);
    } finally {
      writable?.close();
    }
  }

  private mapShared(): void {
    const { live } = this;
    this.memory.attach(Mapping.roomy(live.file, live.file.size, 'read', true), () => live.usableSize());
    this.pinned = undefined;
  }

  private attachAbandoned(header: Header): void {
    const { live } = this;
    this.found = 'abandoned';
    if (header.durability === 'process') {
      requireTrustAlone(live, header);
      return this.attachTrusted(header);
    }
    const sides = SideFiles.required(live.path, header, false);
    try {
      if (canTrustWithLog(live.file, header, live.head, sides)) return this.attachTrusted(header);
      this.found = 'rebuilt';
      this.mapRebuilt(sides);
    } finally {
      sides.close();
    }
  }

  private attachTrusted(header: Header): void {
    const { head, lock, file } = this.live;
    const { sequence } = head;
    if ((sequence & 1) === 0 || lock.hasLiveHolder) return this.mapShared();
    // A writer died inside a transaction. Only the pages that the rollback touches become private.
    const size = this.live.usableSize();
    this.memory.attach(Mapping.exact(file, size, 'readwrite', false), () => size);
    const spill = new SpillFile(file, true);
    try {
      if (!this.diedAfterCommitPoint(header)) new UndoLog(this.memory, undefined, spill).rollBackAbandoned();
    } catch (error) {
      // A writer that has taken over since may have left anything here. The sequence then calls for a new look.
      if (head.isStill(sequence)) throw error;
    } finally {
      spill.close();
    }
    this.pinned = sequence;
  }

  private diedAfterCommitPoint(header: Header): boolean {
    if (header.durability === 'process') return false;
    const { file, head } = this.live;
    const sides = SideFiles.required(file.path, header, false);
    try {
      return file.call(() => system.hasUnpublishedCommit(sides.describe(head)));
    } finally {
      sides.close();
    }
  }

  private mapRebuilt(sides: SideFiles): void {
    const { head, path } = this.live;
    const copy = File.scratch(path, sides.base.size);
    try {
      sides.recoverInto(head, copy);
      const { size } = copy;
      this.memory.attach(Mapping.exact(copy, size, 'read', true), () => size);
      this.pinned = head.sequence;
    } finally {
      copy.close();
    }
  }
}
