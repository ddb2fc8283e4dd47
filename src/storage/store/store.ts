import { hasCode, heapError, unclean } from '../../common/errors';
import type { BlockRef } from '../../mapping/view-space';
import { leave } from '../connection/close';
import type { Connection } from '../connection/connection';
import { Reader } from '../connection/reader';
import { requireFeature } from '../connection/require-feature';
import { Writer } from '../connection/writer';
import { recordLoss } from '../files/sync-failure';
import type { Feature } from '../format/features';
import type { Memory } from '../memory';
import { Transactions } from '../transactions';
import { GroupCommit } from '../wal/group-commit';
import { ChangeMonitor } from './change-monitor';
import { ExitHandler } from './exit';
import { addOpenStore, removeOpenStore, type OpenStore } from './open-stores';
import { TransactionQueue } from './transaction-queue';
import { ViewLog } from './view-log';

/** Transactional memory as the layers above hold it: the bytes, the transactions on them, syncing and closing. */
export class Store implements OpenStore {
  readonly memory: Memory;
  readonly transactions: Transactions;
  readonly writer: Writer | undefined;
  readonly monitor: ChangeMonitor;
  readonly queue: TransactionQueue;
  isClosed = false;
  /** Both are undefined where there is nothing to sync: in a read-only handle, and for a heap in memory. */
  readonly viewLog: ViewLog | undefined;
  private readonly exit: ExitHandler | undefined;
  private readonly groupCommit = new GroupCommit(() => this.flushInBackground());
  /** The required features that this handle has seen to be on disk. */
  private durableFeatures = 0;
  /** Why the sync at close failed, for flushes that were still waiting. */
  private closeFailure: { error: unknown } | undefined = undefined;

  constructor(readonly connection: Connection) {
    const writer = (this.writer = connection instanceof Writer ? connection : undefined);
    this.memory = connection.memory;
    this.transactions = new Transactions(connection, writer);
    this.monitor = new ChangeMonitor(connection, this.transactions);
    this.queue = new TransactionQueue(connection, this.transactions);
    if (writer?.hasPath) {
      this.viewLog = new ViewLog(writer, this.transactions);
      this.exit = new ExitHandler(writer, this.transactions, this.viewLog);
    }
    if (writer?.durability === 'commit') this.transactions.afterCommit = () => writer.flush();
    addOpenStore(this);
  }

  get path(): string {
    return this.connection.live.path;
  }

  get refCount(): number {
    this.transactions.requireOpen();
    return 1 + this.connection.live.locks.countOthers();
  }

  /** Refuses a heap in which `walk` runs into damage, where that may be the trace of a failed write. */
  requireNoLostPages(walk: () => void): void {
    const { connection, writer } = this;
    if (!connection.mayHaveLostPages) return;
    try {
      this.transactions.readLong(walk);
    } catch (error) {
      if (!hasCode(error, 'HEAP_CORRUPT')) throw error;
      if (writer) recordLoss(writer.live);
      this.letGo();
      connection.close();
      throw unclean(this.path, "it has no log (durability 'process'), and has lost pages, as when a disk has failed");
    }
  }

  /**
   * Call this before first storing something that older releases must not touch. It is HEAP_BUSY while one of them has
   * the heap open. Otherwise the feature is on disk when this returns, and stays even if a transaction is rolled back.
   */
  requireFeature(feature: Feature): void {
    const { writer, transactions } = this;
    transactions.requireWritable();
    if ((this.durableFeatures & feature) !== 0) return;
    requireFeature(writer!, feature, transactions.isInside);
    this.durableFeatures |= feature;
  }

  /** A block's mapped bytes, for a user who may write to them. */
  view(block: BlockRef): Buffer {
    this.viewLog?.add(block.ptr, block.ptr + block.length);
    return this.connection.views.view(block);
  }

  /** Makes a block's views show a read-only handle's private recovery, for as long as it has one. */
  showRecovered(block: BlockRef): void {
    const { connection, memory } = this;
    if (connection instanceof Reader && !connection.isShared)
      connection.views.patch(block, memory.peek(block.ptr, block.length));
  }

  async flush(): Promise<void> {
    this.transactions.requireOpen();
    if (this.writer) await this.groupCommit.flush();
  }

  /** Blocks until all commits are on disk, with what views have written to one range, or to all. */
  sync(range?: [start: number, end: number]): void {
    const { writer, transactions } = this;
    transactions.requireOpen();
    if (!writer) return;
    if (writer.isAside) return this.exit!.syncAgain();
    // Before anything is logged: the bytes of a file that has been overwritten mean nothing.
    writer.checkFilesInPlace();
    // Inside a transaction the bytes are not committed, so the rest has to wait until they are.
    if (transactions.isInside) writer.flush();
    transactions.onCommit(() => {
      this.viewLog?.log(range);
      writer.flush();
    });
  }

  /** Lets go of everything, even if the last sync fails. */
  close(): void {
    if (this.isClosed) return;
    if (this.transactions.isInside) {
      throw heapError('HEAP_BUSY', this.path, 'a handle cannot close inside its own transaction. Close it afterwards');
    }
    this.letGo();
    const { writer, connection, viewLog } = this;
    try {
      if (writer?.isAside) this.exit!.syncAgain();
      else if (viewLog) leave(writer!, viewLog.logForLeaving);
    } catch (error) {
      this.closeFailure = { error };
      throw error;
    } finally {
      connection.close();
    }
  }

  private letGo(): void {
    this.isClosed = true;
    this.transactions.close();
    this.monitor.close();
    this.queue.close();
    removeOpenStore(this);
  }

  /** Ends a transaction that `process.exit` was called in. */
  abandonForExit(): void {
    if (this.transactions.isInside && this.writer?.isSameEpoch !== false) this.transactions.abandon();
  }

  syncForExit(): void {
    this.exit?.sync();
  }

  closeForExit(): void {
    this.exit?.close();
  }

  private async flushInBackground(): Promise<void> {
    const writer = this.writer!;
    // This runs between calls, so a transaction that is open now will never end.
    if (this.transactions.isInside) {
      const text = 'a timeout or an interrupt has cut a transaction short, and nothing has been committed since';
      throw heapError('HEAP_BUSY', this.path, `${text}. End this process or worker`);
    }
    if (!this.isClosed) {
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
