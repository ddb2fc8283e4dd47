import type { Writer } from './writer';

/** What a structure must know and do, to store into a block of its own with no lock, no undo and no log. */
export class UnloggedStores {
  /** False while the handle is protected or closed. */
  isWritable = this.writer !== undefined;
  /** Counts the calls of `announce`. */
  announcements = 0;

  private readonly shared = this.writer?.live.shared;

  /** A read-only handle has no `writer`. */
  constructor(private readonly writer: Writer | undefined) {}

  /** After a failed sync the file system may have become read-only, and a store would then be a SIGBUS. */
  get areAllowed(): boolean {
    return this.isWritable && !this.writer!.isAside && this.shared!.syncFailure === 0;
  }

  get isOnlyHandle(): boolean {
    return !this.writer!.live.locks.hasOthers;
  }

  /** Says that a range may differ from the log and the base. Call it as the block is allocated, and as it is freed. */
  announce(offset: number, length: number): void {
    const shared = this.shared!;
    this.announcements++;
    shared.markLeftovers(offset, offset + length);
    shared.markLaterUnloggedChange();
  }
}
