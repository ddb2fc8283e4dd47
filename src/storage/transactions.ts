import { heapError, type HeapError } from '../common/errors';
import { system, type Access } from '../mapping/system';
import type { Connection } from './connection/connection';
import { UnloggedStores } from './connection/unlogged-stores';
import type { Writer } from './connection/writer';
import { refuseAfterFailedSync } from './files/sync-failure';
import { BodyAt } from './format/body';
import type { Changes } from './format/changes';
import type { Seqlock } from './format/seqlock';
import type { Memory } from './memory';

/** How often a read is tried without the lock, and how often it loads the sequence while a writer is at work. */
const enum Tries {
  Reads = 4,
  Spins = 400,
}

/** Runs reads against a committed state, under the seqlock, and changes as atomic commits, under the lock. */
export class Transactions {
  /** Counts this handle's rollbacks. What was learned of the heap before one may be untrue after it. */
  rollbacks = 0;
  /** Runs before each transaction, and after each that has committed or been rolled back, with the lock free. */
  beforeBegin: (() => void) | undefined = undefined;
  afterCommit: (() => void) | undefined = undefined;
  afterRollback: (() => void) | undefined = undefined;
  /** Runs once, before the next transaction takes the lock. It may write. */
  beforeNextWrite: (() => void) | undefined = undefined;

  /** An index notes each of its changes here, for watchers. */
  readonly changes: Changes;
  readonly unlogged: UnloggedStores;
  private seqlock: Seqlock;
  private readonly memory: Memory;
  private mayRead = true;
  private mayWrite: boolean;
  private isClosed = false;
  /** Whether this handle is inside `write`, inside `hold`, or neither. */
  private inside: 'write' | 'hold' | undefined = undefined;
  /** Whether the lock is held for a `write`. */
  private isLocked = false;
  /** Set from the start of a transaction until all of it is forgotten, which a full stack may put off. */
  private hasLeftovers = false;
  /** The sequence that the read under way began at. */
  private sequence = 0;
  /** Set if a savepoint could not be rolled back: the transaction then must not commit. */
  private doomed: { error: unknown } | undefined = undefined;
  /** The last error that said a writer had come between. */
  private interruption: HeapError | undefined = undefined;
  private readonly rollbackHooks: (() => void)[] = [];
  private readonly commitHooks: (() => void)[] = [];

  /** `writer` is the same connection, if it is writable. */
  constructor(
    private readonly connection: Connection,
    private readonly writer: Writer | undefined,
  ) {
    this.seqlock = connection.live.shared.seqlock;
    this.changes = connection.live.shared.changes;
    this.unlogged = new UnloggedStores(writer);
    this.memory = connection.memory;
    this.mayWrite = writer !== undefined;
  }

  get isReadOnly(): boolean {
    return this.writer === undefined;
  }

  get isInside(): boolean {
    return this.inside !== undefined;
  }

  get isWriting(): boolean {
    return this.inside === 'write';
  }

  /** True inside a `write` that has changed nothing so far. */
  get isUnchanged(): boolean {
    return this.inside === 'write' && this.memory.undo.isEmpty && !this.doomed;
  }

  /**
   * Runs `fn` with no lock, and again if a writer was at work meanwhile. So `fn` may see torn data: it must bound
   * every walk and length, change nothing, and run no user code.
   */
  read<T>(fn: () => T): T {
    if (!this.mayRead) throw this.refusal(false);
    if (this.inside !== undefined) return this.inside === 'write' ? fn() : this.checked(fn);
    const { seqlock } = this;
    for (let tries = 0; tries < Tries.Reads; tries++) {
      let { sequence } = seqlock;
      if (!this.connection.isReadableAt(sequence) && !this.connection.isReadableAt((sequence = this.awaitCommit())))
        break;
      this.sequence = sequence;
      try {
        const result = fn();
        if (seqlock.validateRead(sequence)) return result;
      } catch (error) {
        if (seqlock.validateRead(sequence)) throw error;
      }
    }
    return this.readLong(fn);
  }

  /** Inside a read: true if all that it has seen so far is one committed state. */
  get isConsistent(): boolean {
    return this.inside === 'write' || this.seqlock.validateRead(this.sequence);
  }

  /** Inside a read: names the committed state that it sees. It is NaN for one that this handle may still change. */
  get readSequence(): number {
    return this.inside === 'write' ? NaN : this.sequence;
  }

  /** True if a read would now see the very state that had this `readSequence`. It is quicker than any read. */
  isStillAt(sequence: number): boolean {
    return this.mayRead && this.seqlock.sequence === sequence && this.connection.isReadableAt(sequence);
  }

  /** A read that protection does not forbid, for the calls that have to work under it. */
  readUnrestricted<T>(fn: () => T): T {
    this.requireOpen();
    const { mayRead } = this;
    this.mayRead = true;
    try {
      return this.read(fn);
    } finally {
      this.mayRead = mayRead;
    }
  }

  /** A read that keeps writers out, if this handle can. If it cannot, `fn` runs until it is not interrupted. */
  readLong<T>(fn: () => T): T {
    if (this.inside !== undefined) return this.read(fn);
    for (const start = system.now(); ;) {
      try {
        return this.hold(fn);
      } catch (error) {
        if (error !== this.interruption || system.now() - start > this.connection.live.lock.timeout) throw error;
      }
    }
  }

  /** Runs `fn` once, and every read inside it against the same state. */
  hold<T>(fn: () => T): T {
    if (!this.mayRead) throw this.refusal(false);
    if (this.inside !== undefined) return fn();
    try {
      this.sequence = this.connection.lockForReading();
    } finally {
      this.followConnection();
    }
    this.inside = 'hold';
    try {
      return this.checked(fn);
    } finally {
      if (this.inside === 'hold') {
        this.inside = undefined;
        this.connection.unlock();
      }
    }
  }

  /**
   * Runs `fn` as one commit or, inside another `write`, as a savepoint. A throw rolls it back. `done` is called once
   * the change stands: before a sync, which may throw and leave it standing.
   */
  write<T>(fn: () => T, done?: (result: T) => void): T {
    if (!this.mayWrite) throw this.refusal(true);
    if (this.inside !== undefined) return this.savepoint(fn, done);
    this.lock();
    let result: T;
    let isSettled = false;
    let isRolledBack = false;
    // Any call may overflow the stack. So it is a plain store that ends the transaction: were it left open, every
    // later write would be a savepoint of it, and return without committing.
    try {
      this.begin();
      result = fn();
      this.commit();
      isSettled = true;
    } catch (error) {
      isSettled = isRolledBack = this.abort();
      throw error;
    } finally {
      if (this.isLocked) {
        this.inside = undefined;
        this.isLocked = false;
        try {
          this.end(isSettled);
        } finally {
          this.connection.unlock();
        }
        this.changes.wakeWatchers();
        if (isRolledBack) this.afterRollback?.();
      }
    }
    done?.(result);
    this.afterCommit?.();
    if (this.commitHooks.length > 0) for (const hook of this.commitHooks.splice(0)) hook();
    return result;
  }

  /**
   * Only while `isUnchanged`: runs `fn` as a commit of its own, ahead of the open transaction, which keeps the lock.
   * It is for a change that no caller can see, since a rollback of that transaction leaves it standing.
   */
  commitApart(fn: () => void): void {
    const { memory, seqlock } = this;
    const { undo } = memory;
    const { depth } = undo;
    try {
      this.savepoint(() => (fn(), this.commit()));
    } finally {
      // Committed or rolled back, the undo log has served. The open savepoints had nothing in it, and begin again.
      if (!this.doomed) {
        undo.finish(false);
        if (seqlock.isChanging) seqlock.endChange();
        this.begin();
        while (undo.depth < depth) undo.openSavepoint(memory.top);
      }
    }
  }

  /** Calls `hook` after each rollback, whole or partial, of the open transaction, while it still has the lock. */
  onRollback(hook: () => void): void {
    if (this.inside === 'write') this.rollbackHooks.push(hook);
  }

  /** Calls `hook` once the open transaction has committed, or now if there is none. */
  onCommit(hook: () => void): void {
    if (this.inside === 'write') this.commitHooks.push(hook);
    else hook();
  }

  /** Makes calls that need more access throw HEAP_PROTECTED. */
  restrict(access: Access): void {
    this.mayRead = access !== 'none';
    this.mayWrite = this.unlogged.isWritable = access === 'readwrite' && this.writer !== undefined;
  }

  requireOpen(): void {
    if (this.isClosed) throw this.refusal(false);
  }

  requireWritable(): void {
    if (!this.mayWrite) throw this.refusal(true);
  }

  /** Ends the open `write` or `hold` because the process is exiting. Its callback goes on only if a listener throws. */
  abandon(): void {
    const wasWriting = this.inside === 'write';
    const isSettled = this.abort();
    this.inside = undefined;
    this.isLocked = false;
    if (wasWriting) this.end(isSettled);
    this.connection.unlock();
  }

  close(): void {
    this.restrict('none');
    this.isClosed = true;
  }

  private lock(): void {
    const writer = this.writer!;
    const { beforeNextWrite } = this;
    if (beforeNextWrite) {
      this.beforeNextWrite = undefined;
      beforeNextWrite();
    }
    if (this.hasLeftovers) this.forget(false);
    this.beforeBegin?.();
    refuseAfterFailedSync(writer.live);
    writer.lock(false);
    this.isLocked = true;
  }

  private begin(): void {
    const { memory } = this;
    this.hasLeftovers = true;
    memory.forgetFreed();
    memory.undo.openSavepoint(memory.top);
    this.inside = 'write';
  }

  private commit(): void {
    const { memory } = this;
    const { undo } = memory;
    const { wal } = this.writer!;
    if (!this.isLocked) throw heapError('HEAP_CLOSED', memory.path, 'process.exit() has rolled this transaction back');
    if (this.doomed) throw this.doomed.error;
    if (undo.isEmpty) return;
    memory.addU64(BodyAt.Commits, 1);
    if (!wal) {
      undo.commit();
    } else if (!undo.hasSpilled) {
      wal.commit();
    } else {
      undo.spill();
      this.connection.live.shared.markLeftovers(memory.top, undo.dirty.end);
      wal.commitRanges(undo.dirty.toEntries(memory.top));
    }
    this.changes.countCommit();
  }

  /** False if it could not roll back. */
  private abort(): boolean {
    if (this.inside !== 'write') return false;
    try {
      this.rollBackTo(0);
      this.commitHooks.length = 0;
      return true;
    } catch {
      return false;
    }
  }

  /** An unsettled transaction leaves the sequence odd. The lock's next holder rolls it back, or says why it cannot. */
  private end(isSettled: boolean): void {
    this.forget(isSettled);
    if (isSettled && this.seqlock.isChanging) this.seqlock.endChange();
  }

  private forget(isSettled: boolean): void {
    this.memory.undo.finish(!isSettled);
    this.doomed = undefined;
    if (this.rollbackHooks.length > 0) this.rollbackHooks.length = 0;
    if (!isSettled) {
      this.commitHooks.length = 0;
      this.rollbacks++;
    }
    this.hasLeftovers = false;
  }

  private savepoint<T>(fn: () => T, done?: (result: T) => void): T {
    const { undo } = this.memory;
    const { depth } = undo;
    undo.openSavepoint(this.memory.top);
    try {
      const result = fn();
      done?.(result);
      return result;
    } catch (error) {
      if (!this.isLocked) throw error;
      const earlier = this.doomed;
      // Set beforehand, since the rollback may fail for want of stack.
      this.doomed ??= { error };
      this.rollBackTo(depth);
      this.doomed = earlier;
      throw error;
    } finally {
      if (this.isLocked) undo.depth = depth;
    }
  }

  private rollBackTo(depth: number): void {
    this.rollbacks++;
    this.memory.undo.rollBackTo(depth);
    for (const hook of this.rollbackHooks) hook();
  }

  /** A read-only handle may have moved to another file, and the old seqlock is no longer mapped then. */
  private followConnection(): void {
    if (this.seqlock === this.connection.live.shared.seqlock) return;
    this.seqlock = this.connection.live.shared.seqlock;
    this.rollbacks++;
  }

  private awaitCommit(): number {
    let { sequence } = this.seqlock;
    for (let spins = 0; spins < Tries.Spins && (sequence & 1) !== 0; spins++) sequence = this.seqlock.sequence;
    return sequence;
  }

  /** A read-only handle may be holding a state without the lock. Then a writer can still come between. */
  private checked<T>(fn: () => T): T {
    try {
      const result = fn();
      if (this.isConsistent) return result;
    } catch (error) {
      if (this.isConsistent) throw error;
    }
    const text = 'a writer changed the heap during a read, and this read-only handle could not keep it out. Try again';
    throw (this.interruption = heapError('HEAP_BUSY', this.memory.path, text));
  }

  private refusal(toWrite: boolean): HeapError {
    const { path } = this.memory;
    if (this.isClosed) return heapError('HEAP_CLOSED', path, 'this handle is closed. Open the heap again');
    if (toWrite && !this.writer)
      return heapError('HEAP_READ_ONLY', path, 'this handle is read-only. Open it without readOnly');
    return heapError('HEAP_PROTECTED', path, "the heap is protected. Call protect('readwrite') first");
  }
}
