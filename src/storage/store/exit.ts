import { leave } from '../connection/close';
import type { Writer } from '../connection/writer';
import { refuseAfterFailedSync } from '../files/sync-failure';
import type { Transactions } from '../transactions';
import type { ViewLog } from './view-log';

/** What a writable handle does when its process exits. The program's own code may still use it after each step. */
export class ExitHandler {
  /** A failure sets this too, so that it is reported only once. */
  private hasLeft = false;

  constructor(
    private readonly writer: Writer,
    private readonly transactions: Transactions,
    private readonly views: ViewLog,
  ) {}

  /** Makes every commit durable, and each later one too. */
  sync(): void {
    const { writer, views } = this;
    // With no log, only a closed heap outlives a restart.
    if (!writer.wal) return this.close();
    this.transactions.afterCommit = () => writer.flush();
    this.hasLeft = true;
    writer.flush();
    if (views.hasViews) {
      views.log();
      writer.flush();
    }
    this.hasLeft = false;
  }

  /** Leaves the heap as a close would. From here on it is opened and closed for each commit. */
  close(): void {
    if (this.hasLeft) return;
    this.hasLeft = true;
    this.transactions.beforeBegin = () => this.comeBack();
    this.transactions.afterCommit = this.transactions.afterRollback = () => this.stepAside();
    this.stepAside();
  }

  /** A sync or a close that follows `close`. All commits are on disk already, but a view may have been written to. */
  syncAgain(): void {
    refuseAfterFailedSync(this.writer.live);
    if (!this.views.hasViews) return this.writer.checkFilesInPlace();
    this.comeBack();
    this.stepAside();
  }

  private stepAside(): void {
    this.views.remember();
    try {
      leave(this.writer, this.views.logForLeaving, this.views.hasViews);
    } finally {
      this.writer.stepAside();
    }
  }

  private comeBack(): void {
    if (!this.writer.isAside) return;
    this.writer.comeBack();
    this.views.restore();
  }
}
