import { closingOnFailure, type File } from '../../mapping/file';
import { Mapping } from '../../mapping/mapping';
import { load32, load64 } from './atomic-load';
import { Changes } from './changes';
import { Seqlock } from './seqlock';
import { SharedAt } from './shared-layout';

/** Writes the shared state of a heap that nobody has open, into a file that nobody has mapped. */
export function writeIdleSharedState(file: File, size: number): void {
  const shared = Buffer.alloc(SharedAt.Body - SharedAt.Holder);
  shared.writeBigUInt64LE(BigInt(size), SharedAt.Size - SharedAt.Holder);
  file.write(SharedAt.Holder, shared);
}

/** The shared state of a live file, mapped. shared-layout.ts draws it. */
export class SharedState {
  readonly mapping: Mapping;
  readonly words: Int32Array;
  readonly seqlock: Seqlock;
  readonly changes: Changes;
  private readonly wide: BigUint64Array;

  constructor(
    file: File,
    readonly writable: boolean,
  ) {
    this.mapping = Mapping.exact(file, SharedAt.Body, writable ? 'readwrite' : 'read', true);
    this.mapping.expectRandomAccess(SharedAt.Body);
    const buffer = closingOnFailure(this.mapping, () => this.mapping.expose(0, SharedAt.Body));
    this.words = new Int32Array(buffer);
    this.seqlock = new Seqlock(new Int32Array(buffer, SharedAt.Sequence, 1), writable);
    this.changes = new Changes(this.mapping, this.words, writable);
    this.wide = new BigUint64Array(buffer);
  }

  get(field: SharedAt): number {
    return Number(this.wide[field / 8]);
  }

  /** This is one store, so that a death leaves the old value or the new. */
  set(field: SharedAt, value: number): void {
    Atomics.store(this.wide, field / 8, BigInt(value));
  }

  /** The errno of a sync that failed in this epoch, or 0. */
  get syncFailure(): number {
    return this.words[SharedAt.SyncFailure / 4];
  }

  count(counter: SharedAt.OpenSyncs | SharedAt.Listeners): number {
    return load32(this.words, counter / 4, this.writable);
  }

  addTo(counter: SharedAt.OpenSyncs | SharedAt.Listeners, change: number): void {
    Atomics.add(this.words, counter / 4, change);
  }

  /** True if the live file has been synced since the last commit. */
  get isLiveFileSynced(): boolean {
    return this.wide[SharedAt.LiveSynced / 8] === this.wide[SharedAt.LogEnd / 8] + 1n;
  }

  markLiveFileSynced(): void {
    Atomics.store(this.wide, SharedAt.LiveSynced / 8, this.wide[SharedAt.LogEnd / 8] + 1n);
  }

  /** A rollback leaves what it wrote to free space, and a large commit does not log what lies above its top. */
  markUnloggedChange(): void {
    if (this.hasFreshUnloggedChange) return;
    Atomics.store(this.wide, SharedAt.Unlogged / 8, this.wide[SharedAt.LogEnd / 8] + 1n);
  }

  /** The same for bytes that will change after the open transaction, so that its own record may differ too. */
  markLaterUnloggedChange(): void {
    Atomics.store(this.wide, SharedAt.Unlogged / 8, this.wide[SharedAt.LogEnd / 8] + 2n);
  }

  /** Widens the leftover range, which lasts as long as the base does. Needs the lock. */
  markLeftovers(start: number, end: number): void {
    const oldEnd = this.get(SharedAt.LeftoverEnd);
    if (start >= end) return;
    if (oldEnd === 0 || start < this.get(SharedAt.LeftoverStart)) this.set(SharedAt.LeftoverStart, start);
    if (end > oldEnd) this.set(SharedAt.LeftoverEnd, end);
  }

  forgetLeftovers(): void {
    this.set(SharedAt.LeftoverEnd, 0);
  }

  /** True if there has been a rollback, a spill or a change of hint blocks since the last commit. */
  get hasFreshUnloggedChange(): boolean {
    const lead = this.wide[SharedAt.Unlogged / 8] - this.wide[SharedAt.LogEnd / 8];
    return lead === 1n || lead === 2n;
  }

  get logEnd(): bigint {
    return load64(this.wide, SharedAt.LogEnd / 8, this.writable);
  }

  /** True if free bytes may rightly differ from what the commits since the live file's last sync have put there. */
  get hasUnloggedChanges(): boolean {
    const [unlogged, synced] = [this.wide[SharedAt.Unlogged / 8], this.wide[SharedAt.LiveSynced / 8]];
    return unlogged !== 0n && BigInt.asIntN(64, unlogged - synced) > 0n;
  }

  /** Returns a copy. */
  read(offset: number, length: number): Buffer {
    return Buffer.from(new Uint8Array(this.words.buffer, offset, length));
  }

  /** Forgets the last epoch. The lock and the seqlock stay as they are, since read-only handles may be using them. */
  reset(size: number): void {
    this.set(SharedAt.Size, size);
    this.words.fill(0, SharedAt.UndoLength / 4);
  }

  close(): void {
    this.mapping.close();
  }
}
