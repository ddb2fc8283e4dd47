/** Group commit lets many callers share a sync: one is under way, and all who ask meanwhile wait for the next. */
export class GroupCommit {
  private running: Promise<unknown> = Promise.resolve();
  private next: Promise<void> | undefined = undefined;

  constructor(private readonly sync: () => Promise<void>) {}

  flush(): Promise<void> {
    if (this.next) return this.next;
    // Even with none under way the sync starts a little later, so that the callers of this tick share it.
    this.next = this.running.then(() => {
      this.next = undefined;
      return this.sync();
    });
    this.running = this.next.catch(() => undefined);
    return this.next;
  }
}
