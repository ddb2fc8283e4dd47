import { hasCode } from '../../common/errors';
import { Sleeper } from '../../mapping/sleeper';
import type { Connection } from '../connection/connection';
import { SharedAt } from '../format/shared-layout';
import type { Transactions } from '../transactions';

/** How long a listener sleeps at most, in ms. */
const enum Nap {
  /** A writer wakes nobody if it is killed just after its commit, or is of the first release. */
  Usual = 100,
  /** A handle that may not write to the shared state cannot ask to be woken. */
  Unheard = 10,
  /** While a writer is in the way, each nap is twice the last. */
  FirstBusy = 1,
}

/** How long a read may hold up the event loop while it waits for the lock. */
const PATIENCE_MS = 1;

/** The result of a read that would have had to wait for a writer. */
export const BUSY = Symbol('busy');

/** What has happened since a listener last asked. */
export interface News {
  /** False if a writer has committed that does not raise the versions of hash tables. */
  isComplete: boolean;
  /** The hashes of all keys that may have changed, if they are known. */
  hashes: number[] | undefined;
}

/** Hears of commits for one handle, and reads for its watchers, without blocking the event loop. */
export class ChangeListener {
  isClosed = false;
  private readonly sleeper = new Sleeper();
  private wakeups = 0;
  private busyNap = 0;
  /** The sequence of the transaction that was in the way last. */
  private busySequence: number | undefined = undefined;
  private last = { commits: NaN, uncounted: NaN, position: 0, rollbacks: NaN };

  constructor(
    private readonly connection: Connection,
    private readonly transactions: Transactions,
  ) {}

  /** Inside a read: changes with each commit of the first release, which cannot open a heap that has checksums. */
  get commitsOfFirstRelease(): number {
    const { memory, live } = this.connection;
    return memory.hasChecksums ? 0 : live.shared.changes.uncounted(memory.commits);
  }

  /** From now on, a commit to an index that has one of these bits ends the next `sleep`. */
  listen(bits: number): void {
    const { shared, locks } = this.connection.live;
    this.wakeups = shared.changes.wakeups;
    // With no writer, a read-only handle changes not one byte of the file. A writer that comes wakes it.
    if (shared.writable && (!this.transactions.isReadOnly || locks.hasOtherWriter)) shared.changes.want(bits);
  }

  /** Undefined if nothing has been committed. Otherwise `find` runs against the same state that the news end at. */
  takeNews<T>(find: () => T): { news: News; found: T } | undefined | typeof BUSY {
    const { last, connection } = this;
    const taken = this.read(() => {
      const { changes } = connection.live.shared;
      const { commits } = connection.memory;
      // A read-only handle counts a rollback when it moves to another file.
      const { rollbacks } = this.transactions;
      if (commits === last.commits && rollbacks === last.rollbacks) return undefined;
      const now = { commits, uncounted: changes.uncounted(commits), position: changes.position, rollbacks };
      const isComplete = now.uncounted === last.uncounted;
      const hashes = isComplete && rollbacks === last.rollbacks ? changes.hashesSince(last.position) : undefined;
      return { now, news: { isComplete, hashes }, found: find() };
    });
    if (taken && taken !== BUSY) this.last = taken.now;
    return taken;
  }

  read<T>(fn: () => T): T | typeof BUSY {
    const { lock, shared } = this.connection.live;
    if (shared.seqlock.sequence === this.busySequence && lock.hasLiveHolder) return BUSY;
    lock.shortenTimeout(PATIENCE_MS);
    try {
      return this.transactions.read(fn);
    } catch (error) {
      if (!hasCode(error, 'HEAP_LOCK_TIMEOUT', 'HEAP_BUSY')) throw error;
      const { seqlock } = this.connection.live.shared;
      const { sequence } = seqlock;
      this.busySequence = sequence & 1 ? sequence : undefined;
      return BUSY;
    } finally {
      lock.restoreTimeout();
    }
  }

  /** Calls `onWake` after a commit that is listened for, at the time `until` or when the handle closes, or sooner. */
  sleep(isBusy: boolean, until: number, onWake: () => void): void {
    const { shared } = this.connection.live;
    const longest = shared.writable ? Nap.Usual : Nap.Unheard;
    this.busyNap = isBusy ? Math.min(longest, 2 * this.busyNap || Nap.FirstBusy) : 0;
    const ms = this.busyNap || Math.max(0, Math.min(longest, until - Date.now()));
    this.sleeper.sleep(shared.mapping, SharedAt.Wakeups, this.wakeups, ms, onWake);
  }

  cancel(): void {
    this.sleeper.cancel();
  }

  close(): void {
    this.isClosed = true;
    this.sleeper.close();
  }
}
