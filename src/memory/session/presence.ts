import { randomInt } from 'node:crypto';
import { heapError } from '../../common/errors';
import type { File } from '../../mapping/file';
import { system } from '../../mapping/system';

// Bytes of the live file that serve as locks. The kernel ends them when their handle dies, however it dies.
// No two lie side by side, or the kernel would report them as one.
const TURN = 0;
const VOUCH = 2;
const FIRST_ID = 4;
const ID_LIMIT = 2 ** 31;

/** An open or a close may have a whole heap to copy or sync, so it is waited for at least this long. */
const LEAST_TURN_TIMEOUT_MS = 10_000;

/** How the handles on one live file know of each other. */
export class Presence {
  /** Even, and drawn at random, so that a newcomer is not mistaken for a holder that has died. */
  readonly id: number;

  constructor(private readonly file: File) {
    this.id = 2 * randomInt(FIRST_ID / 2, ID_LIMIT / 2);
  }

  /** From now on this handle counts as open. False, once in a billion, if another has drawn the same id. */
  announce(): boolean {
    return this.tryLock(this.id, false) && !this.isAlive(this.id);
  }

  isAlive(id: number): boolean {
    return id >= FIRST_ID && this.findLock(id, 1) >= 0;
  }

  countOthers(start = FIRST_ID, end = ID_LIMIT): number {
    const found = start < end ? this.findLock(start, end - start) : -1;
    return found < 0 ? 0 : 1 + this.countOthers(start, found) + this.countOthers(found + 1, end);
  }

  /** Says that the shared memory is sound: this handle has checked or rebuilt it, or joined one that had. */
  vouch(): void {
    this.tryLock(VOUCH, false);
  }

  stopVouching(): void {
    this.unlock(VOUCH);
  }

  get anotherVouches(): boolean {
    return this.findLock(VOUCH, 1) >= 0;
  }

  /** Opens and closes take turns. Read-only handles, which change nothing, may share one. */
  takeTurn(exclusive: boolean, lockTimeout: number): void {
    const patience = Math.max(lockTimeout, LEAST_TURN_TIMEOUT_MS);
    const start = performance.now();
    while (!this.tryLock(TURN, exclusive)) {
      if (performance.now() - start > patience) {
        const text = `another handle has been opening or closing it for ${patience} ms. Try again, or raise lockTimeout`;
        throw heapError('HEAP_LOCK_TIMEOUT', this.file.path, text);
      }
      system.pause(200);
    }
  }

  endTurn(): void {
    this.unlock(TURN);
  }

  /** Runs `fn` while no writable handle is opening or closing. */
  inSharedTurn<T>(lockTimeout: number, fn: () => T): T {
    this.takeTurn(false, lockTimeout);
    try {
      return fn();
    } finally {
      this.endTurn();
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
