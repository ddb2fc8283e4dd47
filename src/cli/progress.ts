import { isatty } from 'node:tty';
import { SingleBar } from 'cli-progress';

const QUIET_MS = 200;
const ITEMS_PER_UPDATE = 64;

/** A bar on standard error, if that is a terminal and the work turns out to be long. It leaves nothing behind. */
export class Progress {
  private readonly isWanted = isatty(2);
  private readonly start = performance.now();
  private bar: SingleBar | undefined = undefined;

  constructor(
    readonly label: string,
    private readonly total: number,
  ) {}

  /** Says how much of the total is done. Draws by itself, so the caller need not yield to the event loop. */
  update(done: number): void {
    if (this.bar) return this.bar.update(done);
    if (!this.isWanted || performance.now() - this.start < QUIET_MS) return;
    // With `linewrap`, no mode of the terminal is changed, so a kill leaves it as it was.
    this.bar = new SingleBar({ format: `${this.label} [{bar}] {percentage}%`, clearOnComplete: true, linewrap: true });
    this.bar.start(this.total, done);
  }

  /** Passes the items on, and counts each as one done. */
  *counting<T>(items: Iterable<T>): Generator<T> {
    let done = 0;
    for (const item of items) {
      if (++done % ITEMS_PER_UPDATE === 0) this.update(done);
      yield item;
    }
  }

  /** Removes the bar. */
  close(): void {
    this.bar?.stop();
  }
}
