import { hasCode } from '../../common/errors';
import { Sleeper } from '../../mapping/sleeper';
import type { Connection } from '../connection/connection';
import { SharedAt } from '../format/shared-layout';
import type { SharedState } from '../format/shared-state';
import type { Transactions } from '../transactions';

/** How long a monitor sleeps at most, in ms. */
const enum Nap {
  /** A writer wakes nobody if it is killed just after its commit, or is of the first release. */
  Usual = 100,
  /** A handle that may not write to the shared state cannot ask to be woken. */
  Unheard = 25,
}

/** The result of a read that would have had to wait for a writer. */
export const BUSY = Symbol('busy');

/** What has happened since a monitor last asked. */
export interface News {
  /** False if a writer has committed that does not raise the versions of hash tables. */
  isComplete: boolean;
  /** The hashes of all keys that may have changed, if they are known. */
  hashes: number[] | undefined;
}

/** Hears of commits for one handle, and reads for its watchers, without blocking the event loop. */
export class ChangeMonitor {
  isClosed = false;
  private readonly sleeper = new Sleeper();
  /** Where `listen` has asked to be woken, and how many wakes there had been. */
  private listened: { shared: SharedState; wakeups: number } | undefined = undefined;
  private hasAskedForLock = false;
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
    this.listened = { shared, wakeups: shared.changes.wakeups };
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

  /** Runs `fn` against a committed state, unless that would mean waiting for a transaction to end. */
  read<T>(fn: () => T): T | typeof BUSY {
    const { connection, transactions } = this;
    if (transactions.isInside) return BUSY;
    connection.live.lock.mayBlock = false;
    try {
      return transactions.read(fn);
    } catch (error) {
      if (hasCode(error, 'HEAP_LOCK_TIMEOUT', 'HEAP_BUSY')) return BUSY;
      throw error;
    } finally {
      connection.live.lock.mayBlock = true;
    }
  }

  /** Calls `onWake` after a commit that is listened for, at the time `until` or when the handle closes, or sooner. */
  sleep(until: number, onWake: () => void): void {
    const { shared, wakeups } = this.listened!;
    // A read has moved this read-only handle to another file, where it has yet to listen.
    if (shared !== this.connection.live.shared) return this.rest(0, onWake);
    this.stopAsking();
    const ms = Math.max(0, Math.min(this.nap, until - Date.now()));
    this.sleeper.sleep(shared.mapping, SharedAt.Wakeups, wakeups, ms, onWake);
  }

  /** Follows a read that was BUSY. It asks to go next, or a writer that never rests would always be in the way. */
  sleepOnLock(onWake: () => void): void {
    this.hasAskedForLock = true;
    this.connection.live.lock.sleepOn(this.sleeper, onWake, this.nap);
  }

  /** A sleep that no commit ends. It is on the file's first word, which never changes. */
  rest(ms: number, onWake: () => void): void {
    const { shared } = this.connection.live;
    this.stopAsking();
    this.sleeper.sleep(shared.mapping, 0, shared.words[0], Math.min(ms, Nap.Usual), onWake);
  }

  cancel(): void {
    this.stopAsking();
    this.sleeper.cancel();
  }

  close(): void {
    this.isClosed = true;
    this.stopAsking();
    this.sleeper.close();
  }

  private get nap(): Nap {
    return this.connection.live.shared.writable ? Nap.Usual : Nap.Unheard;
  }

  private stopAsking(): void {
    if (this.hasAskedForLock) this.connection.live.lock.stopAsking();
    this.hasAskedForLock = false;
  }
}
