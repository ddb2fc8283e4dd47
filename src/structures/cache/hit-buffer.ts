import { MAX_USES, type Hints } from './hints';

/**
 * Collects the hits of one handle, and stores their hints together: when it is full, before the cache is written to,
 * and once the running code has returned to the event loop. The cache misses then overlap, and the checks are shared.
 */
export class HitBuffer {
  private readonly hashes = new Int32Array(MAX_USES);
  private count = 0;
  private isScheduled = false;

  constructor(private readonly hints: Hints) {}

  /** Runs inside a read. */
  add(hash: number): void {
    const { hints } = this;
    // In a small cache a hint is cheap, and a few that are late would matter.
    if (hints.areMany && hints.isAttached) this.collect(hash);
    else if (!hints.isSaturated(hash)) hints.noteUse(hash);
  }

  private collect(hash: number): void {
    this.hashes[this.count++] = hash;
    if (this.count === MAX_USES) return this.flush();
    if (this.isScheduled) return;
    this.isScheduled = true;
    void Promise.resolve().then(this.flushOnSchedule);
  }

  flush(): void {
    const { count } = this;
    this.count = 0;
    if (count > 0) this.hints.noteUses(this.hashes, count);
  }

  private readonly flushOnSchedule = (): void => {
    this.isScheduled = false;
    this.flush();
  };
}
