import { heapError, type HeapError } from '../../common/errors';
import type { Sleeper } from '../../mapping/sleeper';
import { system } from '../../mapping/system';
import { load32 } from '../format/atomic-load';
import { SharedAt } from '../format/shared-layout';
import type { SharedState } from '../format/shared-state';
import type { FileLocks } from './file-locks';

export const DEFAULT_LOCK_TIMEOUT = 10_000;

const HOLDER = SharedAt.Holder / 4;
const PID = SharedAt.Pid / 4;
const NEXT = SharedAt.Next / 4;
/** Set beside the holder's id by a handle that is going to sleep. */
const CONTENDED = 1;

const SPINS = 300;
/** A dead holder wakes nobody, so a sleeper looks again after this long. */
const SLEEP_MICROSECONDS = 5000;
/** After waiting this long, a handle asks to go next. Handing over at every release would cost a sleep each time. */
const STARVED_MS = 1;
/** How long the lock is left free for the handle that asked, which may be dead or stopped. */
const COURTESY_MS = 2;
/** Even with a lockTimeout of 0, a handle has this long to wait out a courtesy, or to take over from a dead one. */
const GRACE_MS = 10_000;

const { pid } = process;
const idsInThisThread = new Set<number>();

/** The heap's one lock: a word of shared memory that holds its owner's id. */
export class Lock {
  private readonly words = this.shared.words;
  private readonly id = this.locks.id;
  /** A caller that must not block clears this, and answers HEAP_LOCK_TIMEOUT with `sleepOn`. */
  mayBlock = true;

  constructor(
    private readonly path: string,
    private readonly shared: SharedState,
    private readonly locks: FileLocks,
    private readonly lockTimeout: number,
  ) {
    idsInThisThread.add(this.id);
  }

  /** An `urgent` caller is a reader that writers have already kept out. It asks to go next at once. */
  acquire(urgent: boolean): void {
    const { words } = this;
    if (words[NEXT] !== 0 || Atomics.compareExchange(words, HOLDER, 0, this.id) !== 0) this.acquireSlowly(urgent);
    words[PID] = pid;
  }

  release(): void {
    this.words[PID] = 0;
    if (Atomics.exchange(this.words, HOLDER, 0) & CONTENDED)
      system.wakeAll(this.shared.mapping.handle, SharedAt.Holder);
  }

  /** How long a caller waits for a live holder. */
  get timeout(): number {
    return this.mayBlock ? this.lockTimeout : 0;
  }

  /** Asks to go next, and has `onWake` called when the lock is worth another try, or after `ms`. */
  sleepOn(sleeper: Sleeper, onWake: () => void, ms = SLEEP_MICROSECONDS / 1000): void {
    const { words, shared, holder } = this;
    if (shared.writable && holder !== 0) {
      Atomics.compareExchange(words, NEXT, 0, this.id);
      Atomics.compareExchange(words, HOLDER, holder, holder | CONTENDED);
    }
    const expected = shared.writable ? holder | CONTENDED : holder;
    sleeper.sleep(shared.mapping, SharedAt.Holder, expected, ms, onWake);
  }

  /** For a caller of `sleepOn` that will not take the lock after all, so that others need not leave it free. */
  stopAsking(): void {
    if (this.words[NEXT] === this.id) Atomics.compareExchange(this.words, NEXT, this.id, 0);
  }

  get hasLiveHolder(): boolean {
    return this.locks.isAlive(this.holder & ~CONTENDED);
  }

  /** Throws if waiting any longer for the holder is pointless. */
  checkPatience(waitedMs: number): void {
    if (idsInThisThread.has(this.holder & ~CONTENDED)) {
      const text = 'another handle in this thread is inside a transaction, and waiting for it would never end';
      throw heapError('HEAP_BUSY', this.path, `${text}. Use that handle`);
    }
    if (waitedMs >= this.timeout) throw this.timedOut();
  }

  close(): void {
    idsInThisThread.delete(this.id);
  }

  private get holder(): number {
    return load32(this.words, HOLDER, this.shared.writable);
  }

  private acquireSlowly(urgent: boolean): void {
    const { words, id } = this;
    const start = system.now();
    let lastSeenHeld = start;
    try {
      if (urgent) Atomics.compareExchange(words, NEXT, 0, id);
      while (!this.spin()) {
        const { holder } = this;
        const now = system.now();
        if (now - start > this.timeout + GRACE_MS) throw this.timedOut();
        if (holder === 0) {
          if (now - lastSeenHeld > COURTESY_MS) Atomics.store(words, NEXT, 0);
          else system.pause(10);
        } else if (!this.locks.isAlive(holder & ~CONTENDED)) {
          if (Atomics.compareExchange(words, HOLDER, holder, id | CONTENDED) === holder) return;
        } else {
          this.checkPatience(now - start);
          if (now - start > STARVED_MS) Atomics.compareExchange(words, NEXT, 0, id);
          this.sleep(holder);
          lastSeenHeld = system.now();
        }
      }
    } finally {
      Atomics.compareExchange(words, NEXT, id, 0);
    }
  }

  private spin(): boolean {
    const { words, id } = this;
    for (let spins = 0; spins < SPINS; spins++) {
      const mayGo = this.holder === 0 && (words[NEXT] === 0 || words[NEXT] === id);
      if (mayGo && Atomics.compareExchange(words, HOLDER, 0, id) === 0) return true;
    }
    return false;
  }

  private sleep(holder: number): void {
    if (Atomics.compareExchange(this.words, HOLDER, holder, holder | CONTENDED) !== holder) return;
    const microseconds = Math.min(SLEEP_MICROSECONDS, 1000 * this.timeout);
    system.waitOn(this.shared.mapping.handle, SharedAt.Holder, (holder | CONTENDED) >>> 0, microseconds);
  }

  private timedOut(): HeapError {
    const holder = this.words[PID] === 0 ? 'another handle' : `process ${this.words[PID]}`;
    const text = `${holder} has kept the lock for more than ${this.timeout} ms`;
    return heapError('HEAP_LOCK_TIMEOUT', this.path, `${text}. Let it finish, end it, or raise lockTimeout`);
  }
}
