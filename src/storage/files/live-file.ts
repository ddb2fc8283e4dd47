import { corrupt, heapError, type HeapError } from '../../common/errors';
import { systemCode } from '../../mapping/failure';
import { closingOnFailure, File, makeFoldersFor } from '../../mapping/file';
import { Limit, sizeNeededBy } from '../format/body';
import type { Header } from '../format/header';
import { SharedAt, SharedState } from '../format/shared-state';
import { FileLocks } from '../lock/file-locks';
import { Lock } from '../lock/lock';
import { heapPath } from './real-path';

export function notFound(path: string): HeapError {
  return heapError(
    'HEAP_NOT_FOUND',
    path,
    'there is no heap here. Check the path, or open it for writing to create one',
  );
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

/** One handle's hold on a live file: its descriptor, its place among the handles, and the head. */
export class LiveFile {
  readonly path: string;
  readonly locks: FileLocks;
  // Set by mapHead, once the file is known to be a heap.
  shared!: SharedState;
  lock!: Lock;
  /** Whether the head counts a sync that this handle runs off its thread. There is one at a time. */
  isSyncingAsync = false;

  constructor(
    readonly file: File,
    readonly lockTimeout: number,
    readonly wasCreated = false,
  ) {
    this.path = file.path;
    this.locks = new FileLocks(file);
  }

  /** Opens the file and takes the turn, which the caller ends. With `createMode`, a missing file is made. */
  static openLocked(givenPath: string, writable: boolean, lockTimeout: number, createMode?: number): LiveFile {
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const path = heapPath(givenPath);
      const found = File.open(path, writable);
      if (!found && createMode === undefined) throw notFound(path);
      const file = found ?? createIfMissing(path, createMode!);
      if (!file) continue;
      const live = new LiveFile(file, lockTimeout, !found);
      const isOurs = closingOnFailure(live, () => {
        live.locks.takeOpenLock(writable, lockTimeout);
        // The handle whose turn it was may have removed or replaced the file.
        return file.isAtPath() && live.locks.announce();
      });
      if (isOurs) return live;
      live.close();
    }
    const text = 'its path keeps leading to another file than the one just opened. Keep the heap on a local disk';
    throw heapError('HEAP_IO', givenPath, `${text}, where nothing else replaces it`);
  }

  /** Maps the head through `file`, which is this file, opened for writing if the lock is to be used. */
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
  usableSize(): number {
    return Math.min(this.shared.get(SharedAt.Size), this.file.size);
  }

  /** Runs a change of the shared memory that readers must not see half done. */
  changing(change: () => void): void {
    this.lock.acquire(false);
    try {
      this.shared.beginChange();
      change();
      this.shared.endChange();
    } finally {
      this.lock.release();
    }
  }

  close(): void {
    this.lock?.close();
    this.shared?.close();
    this.file.close();
  }

  private truncated(expected: number): HeapError {
    return corrupt(this.path, `it is truncated to ${this.file.size} bytes, of ${expected} or more`);
  }
}
