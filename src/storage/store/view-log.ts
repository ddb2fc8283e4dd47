import type { Writer } from '../connection/writer';
import { SharedAt } from '../format/shared-layout';
import { ViewedRanges } from '../format/viewed-ranges';
import type { Transactions } from '../transactions';

/** Bytes from views are logged in commits of this size, which any log can take even on a full disk. */
const COMMIT_BYTES = 64 * 1024;

/** Stores through views bypass the log. This keeps track of where they may be, and logs those bytes for a sync. */
export class ViewLog {
  /** Whether this handle has made a view. */
  hasViews = false;
  private readonly ranges: ViewedRanges | undefined;
  /** The shared state forgets the ranges when the heap is closed for an exit, while this handle's views stay. */
  private remembered: [start: number, end: number][] = [];

  constructor(
    private readonly writer: Writer,
    private readonly transactions: Transactions,
  ) {
    this.ranges = writer.wal && new ViewedRanges(writer.live.shared);
  }

  /** Must be told of a range before a user can write to it through a view. */
  add(start: number, end: number): void {
    const { ranges } = this;
    this.hasViews = true;
    if (this.writer.isAside) this.remembered.push([start, end]);
    else if (ranges?.covers(start, end) === false) this.transactions.hold(() => ranges.add(start, end));
  }

  /** Logs what any handle's views have written. These commits change nothing, so they have no undo and no count. */
  log([least, most]: [start: number, end: number] = [SharedAt.Body, Infinity]): void {
    const { writer, ranges } = this;
    if (!writer.wal || !ranges) return;
    for (const [start, end] of ranges.list()) {
      for (let at = Math.max(start, least), stop = Math.min(end, most); at < stop; at += COMMIT_BYTES) {
        if (!writer.logAsItIs(at, Math.min(COMMIT_BYTES, stop - at))) break;
      }
    }
  }

  /** `leave` calls this. The last handle also logs for those that have died, except what lies beyond the top. */
  readonly logForLeaving = (isLast: boolean): void => {
    if (isLast || this.hasViews) this.log();
    if (!isLast) return;
    const { memory, live } = this.writer;
    for (const [start, end] of this.ranges?.list() ?? []) {
      live.shared.markLeftovers(Math.max(start, memory.top), Math.min(end, live.usableSize()));
    }
  };

  /** Runs before the handle steps aside, and `restore` after it has come back. */
  remember(): void {
    if (this.hasViews) this.remembered = this.ranges?.list() ?? [];
  }

  restore(): void {
    const { writer, ranges } = this;
    if (!ranges) return;
    writer.lock(false);
    try {
      for (const [start, end] of this.remembered) ranges.add(start, end);
    } finally {
      writer.unlock();
    }
  }
}
