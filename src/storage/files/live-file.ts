import { corrupt, heapError, type HeapError } from '../../common/errors';
import { calling, systemCode } from '../../mapping/failure';
import { closingOnFailure, File } from '../../mapping/file';
import { makeFoldersFor } from '../../mapping/names';
import { system } from '../../mapping/system';
import { Limit, sizeNeededBy } from '../format/body';
import type { Header } from '../format/header';
import { SharedAt } from '../format/shared-layout';
import { SharedState } from '../format/shared-state';
import { FileLocks } from '../lock/file-locks';
import { Lock } from '../lock/lock';
import { awaitRename, isBeingRenamedOver } from './rename';
import { heapPath } from './real-path';

export function notFound(path: string): HeapError {
  const text = 'there is no heap here. Check the path, or open it for writing to create one';
  return heapError('HEAP_NOT_FOUND', path, text);
}

/** An open starts over only if another handle has just made, removed or replaced the file. */
const MOST_TRIES = 1000;

function createIfMissing(path: string, mode: number): File | undefined {
  makeFoldersFor(path);
  try {
    return File.create(path, mode);
  } catch (error) {
    if (systemCode(error) === 'EEXIST') return undefined;
    throw error;
  }
}

function refuseShare(path: string): void {
  if (!calling(path, () => system.isOnShare(path))) return;
  const text = 'this is a network share, where processes do not see the same memory. Keep the heap on a local disk';
  throw heapError('HEAP_UNSUPPORTED', path, text);
}

/** A live file as one handle has it open: its descriptor, its locks and its shared state. */
export class LiveFile {
  readonly path = this.file.path;
  readonly locks = new FileLocks(this.file);
  // These are set by `mapSharedState`, once the file is known to be a heap.
  shared!: SharedState;
  lock!: Lock;
  /** Whether the shared state counts a sync that this handle runs on another thread. There is one at a time. */
  isSyncingAsync = false;

  constructor(
    readonly file: File,
    readonly lockTimeout: number,
    readonly wasCreated = false,
  ) {
    file.expectMappings();
    file.keepPagesApart();
  }

  /** Opens the file and takes the open lock, which the caller releases. With `createMode`, a missing file is made. */
  static openLocked(givenPath: string, writable: boolean, lockTimeout: number, createMode?: number): LiveFile {
    refuseShare(givenPath);
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const path = heapPath(givenPath);
      if (path !== givenPath) refuseShare(path);
      awaitRename(path, lockTimeout);
      const found = File.open(path, writable);
      if (!found && createMode === undefined) throw notFound(path);
      const file = found ?? createIfMissing(path, createMode!);
      if (!file) continue;
      const live = new LiveFile(file, lockTimeout, !found);
      const isOurs = closingOnFailure(live, () => {
        live.locks.takeOpenLock(writable, lockTimeout);
        // The last holder of the open lock may have removed or replaced the file, or be about to.
        return !isBeingRenamedOver(path) && file.isAtPath() && live.locks.announce();
      });
      if (isOurs) return live;
      live.close();
    }
    const text = 'its path keeps leading to another file than the one just opened. Keep the heap on a local disk';
    throw heapError('HEAP_IO', givenPath, `${text}, where nothing else replaces it`);
  }

  /** Opens the file once no writer is opening or closing it, and keeps no lock but its id. */
  static openForReading(path: string, lockTimeout: number): LiveFile {
    const live = LiveFile.openLocked(path, false, lockTimeout);
    closingOnFailure(live, () => live.locks.releaseOpenLock());
    return live;
  }

  /** `file` may be another descriptor of this file: the lock can only be used through one that is writable. */
  mapSharedState(file: File, writable: boolean): void {
    if (this.shared) return;
    if (file.size < SharedAt.Body) throw this.truncated(Limit.MinFileBytes);
    this.shared = new SharedState(file, writable);
    this.lock = new Lock(this.path, this.shared, this.locks, this.lockTimeout);
  }

  /** Throws unless the file is as long as its header and its body say. */
  checkLength(header: Header): void {
    const { size } = this.file;
    if (size < Math.max(header.size, Limit.MinFileBytes)) throw this.truncated(header.size);
    if (!(sizeNeededBy(this.file) <= size)) throw corrupt(this.path, 'its control block gives an impossible size');
  }

  /** How much of the file may be touched. A growth under way, which may yet be taken back, does not count. */
  usableSize(known = 0): number {
    const size = this.shared.get(SharedAt.Size);
    // Asking the system takes longer than a commit, and is only needed for a size beyond the one that is `known`.
    return size <= known ? size : Math.min(size, this.file.size);
  }

  /** Runs a change of the shared memory that readers must not see half done. */
  changing(change: () => void): void {
    this.lock.acquire(false);
    try {
      this.shared.seqlock.beginChange();
      change();
      this.shared.seqlock.endChange();
    } finally {
      this.lock.release();
    }
  }

  /** Windows can neither shorten nor remove a file that is mapped. Only `file` and `close` may be used afterwards. */
  unmap(): void {
    this.lock?.close();
    this.shared?.close();
  }

  close(): void {
    this.unmap();
    this.file.close();
  }

  private truncated(expected: number): HeapError {
    return corrupt(this.path, `it is truncated to ${this.file.size} bytes, of ${expected} or more`);
  }
}
