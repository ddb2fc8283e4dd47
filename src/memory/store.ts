import { heapError } from '../common/errors';
import { HeadAt } from './head';
import { Flusher } from './flusher';
import type { Memory } from './memory';
import { Reader } from './session/reader';
import type { Session } from './session/session';
import { ViewedRanges } from './session/viewed-ranges';
import { Writer } from './session/writer';
import { Transactions } from './transaction/transactions';

/** Bytes from views are logged in commits of this size, which any log can take even on a full disk. */
const VIEW_COMMIT_BYTES = 64 * 1024;

/** Also keeps a handle that its user has dropped from being collected under its views. */
const openStores = new Set<Store>();

function reportingFailure(step: () => void): void {
  try {
    step();
  } catch (error) {
    process.stderr.write(`everheap: ${(error as Error).message}\n`);
  }
}

function syncAllAtExit(): void {
  // All locks first: one handle may be holding what another needs.
  for (const store of openStores) reportingFailure(() => store.abandonForExit());
  for (const store of openStores) reportingFailure(() => store.prepareForExit());
}

/** True in an exit listener, where a listener that is added is never called. */
function isExiting(): boolean {
  return (process as { _exiting?: boolean })._exiting === true;
}

/** Transactional memory as the layers above hold it: the bytes, the transactions on them, syncing and closing. */
export class Store {
  readonly memory: Memory;
  readonly transactions: Transactions;
  readonly writer: Writer | undefined;
  isClosed = false;
  private readonly viewed: ViewedRanges | undefined;
  private hasViewed = false;
  private readonly flusher = new Flusher(() => this.flushInBackground());
  /** Why the sync at close failed, for flushes that were still waiting. */
  private closeFailure: { error: unknown } | undefined = undefined;

  constructor(readonly session: Session) {
    const writer = (this.writer = session instanceof Writer ? session : undefined);
    this.memory = session.memory;
    this.transactions = new Transactions(session, writer);
    this.viewed = writer?.redo && new ViewedRanges(session.live.head);
    if (writer?.durability === 'commit') this.transactions.afterCommit = () => writer.flush();
    if (openStores.size === 0) process.on('exit', syncAllAtExit);
    openStores.add(this);
    if (isExiting()) reportingFailure(() => this.prepareForExit());
  }

  get path(): string {
    return this.session.live.path;
  }

  get refCount(): number {
    this.transactions.requireOpen();
    return 1 + this.session.live.presence.countOthers();
  }

  /** False for a read-only handle on a private copy, whose bytes are not those of the file. */
  get isShared(): boolean {
    return !(this.session instanceof Reader) || this.session.isShared;
  }

  /** Must be told of a range before a user can write to it through a view. */
  noteView(offset: number, length: number): void {
    const { viewed } = this;
    this.hasViewed = true;
    if (viewed?.covers(offset, offset + length) === false) {
      this.transactions.hold(() => viewed.add(offset, offset + length));
    }
  }

  async flush(): Promise<void> {
    this.transactions.requireOpen();
    if (this.writer) await this.flusher.flush();
  }

  /** Blocks until all commits are on disk, with what views have written to one range, or to all. */
  sync(range?: [start: number, end: number]): void {
    const { writer, transactions } = this;
    transactions.requireOpen();
    if (!writer) return;
    writer.checkFilesInPlace();
    // Inside a transaction the bytes are not committed, so the rest has to wait until they are.
    if (transactions.isInside) writer.flush();
    transactions.onCommit(() => {
      this.logViews(range);
      writer.flush();
    });
  }

  /** Gives the log what views have written. These commits change nothing, so they need no undo and are not counted. */
  logViews(range?: [start: number, end: number]): void {
    const { writer } = this;
    if (!writer?.redo || !this.viewed) return;
    const [least, most] = range ?? [HeadAt.Body, Infinity];
    for (const [start, end] of this.viewed.list()) {
      for (let at = Math.max(start, least), stop = Math.min(end, most); at < stop; at += VIEW_COMMIT_BYTES) {
        if (!writer.logAsItIs(at, Math.min(VIEW_COMMIT_BYTES, stop - at))) break;
      }
    }
  }

  /** Lets go of everything, even if the last sync fails. */
  close(): void {
    if (this.isClosed) return;
    if (this.transactions.isInside) {
      throw heapError('HEAP_BUSY', this.path, 'a handle cannot close inside its own transaction. Close it afterwards');
    }
    this.isClosed = true;
    this.transactions.close();
    openStores.delete(this);
    if (openStores.size === 0) process.off('exit', syncAllAtExit);
    try {
      if (this.writer?.hasPath) this.leave(this.writer);
    } catch (error) {
      this.closeFailure = { error };
      throw error;
    } finally {
      this.writer?.release();
      this.memory.close();
      this.session.live.close();
    }
  }

  /** Ends a transaction that `process.exit` was called in. */
  abandonForExit(): void {
    if (this.transactions.isInside && this.writer?.isSameSession !== false) this.transactions.abandon();
  }

  /** Makes all durable, and keeps it so if exit listeners that run later commit more. */
  prepareForExit(): void {
    const { writer, transactions } = this;
    if (!writer?.hasPath || !writer.isSameSession || writer.live.head.syncFailure !== 0) return;
    if (writer.redo) {
      transactions.afterCommit = () => writer.flush();
      writer.flush();
      if (this.hasViewed) this.logViews();
      writer.flush();
    } else {
      // With no log, only a closed heap outlives a restart.
      transactions.beforeBegin = () => writer.comeBack();
      transactions.afterCommit = transactions.afterRollback = () => writer.stepAside();
      writer.stepAside();
    }
  }

  private leave(writer: Writer): void {
    const { isSameSession } = writer;
    // First of all, so that commits are safe whatever fails below. A handle that is aside may have views to sync.
    if (isSameSession || writer.isAside) writer.flush();
    if (!isSameSession) return;
    const isLast = writer.takeLastTurn();
    if (isLast || this.hasViewed) this.logViews();
    if (isLast) writer.seal();
    else writer.flush();
  }

  private async flushInBackground(): Promise<void> {
    const writer = this.writer!;
    // This runs between calls, so a transaction that is open now will never end.
    if (this.transactions.isInside) {
      const text = 'a timeout or an interrupt has cut a transaction short, and nothing has been committed since';
      throw heapError('HEAP_BUSY', this.path, `${text}. End this process or worker`);
    }
    if (!this.isClosed) {
      writer.checkFilesInPlace();
      await writer
        .flushAsync(() => !this.isClosed)
        .catch((error: unknown) => {
          if (!this.isClosed) throw error;
        });
    }
    // A close has synced all that this flush was to cover, or has failed to.
    if (this.closeFailure) throw this.closeFailure.error;
  }
}
