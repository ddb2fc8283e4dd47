import { randomInt } from 'node:crypto';
import { heapError } from '../../common/errors';
import type { File } from '../../mapping/file';
import { system } from '../../mapping/system';
import { KNOWN_FEATURE_COUNT, type Feature } from '../format/features';

// Bytes of the live file that serve as locks. The kernel releases them when their handle dies, however it dies.
// No two lie side by side, or the kernel would report them as one. Where a close ends them one by one, it goes
// from the lowest up, so an id ends before its feature's byte. The open lock ends last.
const OPEN_LOCK = 0;
const WRITER_LEASE = 2;
const FIRST_ID = 4;
const ID_LIMIT = 2 ** 31;
const WANTS_OPEN_LOCK = ID_LIMIT + 2;
// From here on each id has a range of its own. Its handle locks the byte that counts the features which it knows.
const FIRST_FEATURE_RANGE = 2 ** 32;
const FEATURE_RANGE_BYTES = 64;

function featureRangeOf(id: number): number {
  return FIRST_FEATURE_RANGE + (id / 2) * FEATURE_RANGE_BYTES;
}

/** An open or a close may have a whole heap to copy or sync, so it is waited for at least this long. */
export const LEAST_OPEN_TIMEOUT_MS = 10_000;
/** How long a read-only handle lets a waiting writer go first. That writer may have been stopped. */
const COURTESY_MS = 1000;
const PAUSE_MICROSECONDS = 200;

/** The handles on a live file know of each other by these locks: an id each, the writer lease and the open lock. */
export class FileLocks {
  /** It is even, and drawn at random, so that a newcomer is not mistaken for a holder that has died. */
  readonly id = 2 * randomInt(FIRST_ID / 2, ID_LIMIT / 2);

  constructor(private readonly file: File) {}

  /** From now on this handle counts as open. False, once in a billion, if another has drawn the same id. */
  announce(): boolean {
    // This comes first, so that the handle is never taken for one of an older release.
    this.tryLock(featureRangeOf(this.id) + KNOWN_FEATURE_COUNT, false);
    return this.tryLock(this.id, false) && !this.isAlive(this.id);
  }

  isAlive(id: number): boolean {
    return id >= FIRST_ID && this.findLock(id, 1) >= 0;
  }

  get hasOthers(): boolean {
    return this.findLock(FIRST_ID, ID_LIMIT - FIRST_ID) >= 0;
  }

  countOthers(): number {
    return this.otherIds().length;
  }

  /** How many other handles are of a release that does not know this feature. The first release knows none. */
  countOthersWithout(feature: Feature): number {
    const leastCount = 32 - Math.clz32(feature);
    const knowsIt = (id: number): boolean =>
      this.findLock(featureRangeOf(id) + leastCount, FEATURE_RANGE_BYTES - leastCount) >= 0;
    // A handle that has closed since it was listed has let go of both locks.
    return this.otherIds().filter((id) => !knowsIt(id) && this.isAlive(id)).length;
  }

  private otherIds(start = FIRST_ID, end = ID_LIMIT): number[] {
    const found = start < end ? this.findLock(start, end - start) : -1;
    return found < 0 ? [] : [found, ...this.otherIds(start, found), ...this.otherIds(found + 1, end)];
  }

  /** The lease says that the live file is sound: its holder has checked or rebuilt it, or joined one that had. */
  takeWriterLease(): void {
    this.tryLock(WRITER_LEASE, false);
  }

  releaseWriterLease(): void {
    this.unlock(WRITER_LEASE);
  }

  get hasOtherWriter(): boolean {
    return this.findLock(WRITER_LEASE, 1) >= 0;
  }

  /** One handle at a time opens or closes the heap. Read-only handles change nothing, so they may share the lock. */
  takeOpenLock(exclusive: boolean, lockTimeout: number): void {
    const start = system.now();
    // Readers whose holds overlap would keep a writer out for as long as they keep coming.
    while (!exclusive && this.findLock(WANTS_OPEN_LOCK, 1) >= 0 && system.now() - start < COURTESY_MS) {
      system.pause(PAUSE_MICROSECONDS);
    }
    if (this.tryLock(OPEN_LOCK, exclusive)) return;
    if (exclusive) this.tryLock(WANTS_OPEN_LOCK, false);
    try {
      this.awaitOpenLock(exclusive, start, Math.max(lockTimeout, LEAST_OPEN_TIMEOUT_MS));
    } finally {
      if (exclusive) this.unlock(WANTS_OPEN_LOCK);
    }
  }

  /** Takes the open lock, by default in shared mode, unless that would mean waiting. */
  tryOpenLock(exclusive = false): boolean {
    return this.tryLock(OPEN_LOCK, exclusive);
  }

  releaseOpenLock(): void {
    this.unlock(OPEN_LOCK);
  }

  /** Runs `fn` while no writable handle is opening or closing. */
  withOpenLock<T>(lockTimeout: number, fn: () => T): T {
    this.takeOpenLock(false, lockTimeout);
    try {
      return fn();
    } finally {
      this.releaseOpenLock();
    }
  }

  private awaitOpenLock(exclusive: boolean, start: number, patience: number): void {
    while (!this.tryLock(OPEN_LOCK, exclusive)) {
      if (system.now() - start > patience) {
        const text = `another handle has been opening or closing it for ${patience} ms. Try again, or raise lockTimeout`;
        throw heapError('HEAP_LOCK_TIMEOUT', this.file.path, text);
      }
      system.pause(PAUSE_MICROSECONDS);
    }
  }

  private tryLock(byte: number, exclusive: boolean): boolean {
    return this.file.call(() => system.tryLock(this.file.handle, byte, exclusive));
  }

  private unlock(byte: number): void {
    this.file.call(() => system.unlock(this.file.handle, byte));
  }

  private findLock(start: number, length: number): number {
    return this.file.call(() => system.findLock(this.file.handle, start, length));
  }
}
