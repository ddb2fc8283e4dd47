// The shared state is the working memory of the open handles. It follows the live file's header, up to 64 KiB. Unlike
// the body, which comes after it, it is no part of any commit, and the log does not cover it.
//
//       0  header (header.ts)
//     512  i32 holder     the id of the handle that has the lock, and the CONTENDED bit
//     516  i32 sequence   the seqlock's counter (seqlock.ts)
//     520  i32 pid        the holder's, for messages
//     524  i32 next       the id of a handle that has waited long, and goes first
//     528  i32 syncs      of the live file, that have begun and whose outcome is not on record
//     576  u64 size       bytes of the file that have disk behind them
//     584  2 × u64        the leftover range: start, end. Free bytes in it may differ from the base's
//     640  u64 length     of the undo entries below
//     648  u64 spilled    bytes of undo entries in the spill file
//     704  11 × u64       the log's state (native/log/state.h)
//     792  i32 listeners  handles that may have heard of a failed write, and have yet to say so (sync-failure.ts)
//     800  u64 unlogged   1 + the log's end when free bytes last changed with no record, or 0
//    1016  u64 count      of viewed ranges
//    1024  192 × 2 f64    viewed ranges: start, end
//    4096  28 KiB         undo entries
//   32768  32 KiB         the log's buffer
import { closingOnFailure, type File } from '../../mapping/file';
import { Mapping } from '../../mapping/mapping';
import { load32, load64 } from './atomic-load';
import { Seqlock } from './seqlock';

export const enum SharedAt {
  Holder = 512,
  Sequence = 516,
  Pid = 520,
  Next = 524,
  OpenSyncs = 528,
  Size = 576,
  LeftoverStart = 584,
  LeftoverEnd = 592,
  UndoLength = 640,
  UndoSpilled = 648,
  LogState = 704,
  LogEnd = LogState,
  LogSynced = LogState + 24,
  LogCheckpointed = LogState + 32,
  LogCapacity = LogState + 48,
  LogAllowance = LogState + 56,
  SyncFailure = LogState + 64,
  LiveSynced = LogState + 80,
  Listeners = 792,
  Unlogged = 800,
  ViewedCount = 1016,
  Viewed = 1024,
  Undo = 4096,
  LogBuffer = 32768,
  Body = 65536,
}

/** Writes the shared state of a heap that nobody has open, into a file that nobody has mapped. */
export function writeIdleSharedState(file: File, size: number): void {
  const shared = Buffer.alloc(SharedAt.Body - SharedAt.Holder);
  shared.writeBigUInt64LE(BigInt(size), SharedAt.Size - SharedAt.Holder);
  file.write(SharedAt.Holder, shared);
}

export class SharedState {
  readonly mapping: Mapping;
  readonly words: Int32Array;
  readonly seqlock: Seqlock;
  private readonly wide: BigUint64Array;

  constructor(
    file: File,
    readonly writable: boolean,
  ) {
    this.mapping = Mapping.exact(file, SharedAt.Body, writable ? 'readwrite' : 'read', true);
    const buffer = closingOnFailure(this.mapping, () => this.mapping.expose(0, SharedAt.Body));
    this.words = new Int32Array(buffer);
    this.seqlock = new Seqlock(new Int32Array(buffer, SharedAt.Sequence, 1), writable);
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
    Atomics.store(this.wide, SharedAt.Unlogged / 8, this.wide[SharedAt.LogEnd / 8] + 1n);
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

  /** True if there has been a rollback or a spill since the last commit. */
  get hasFreshUnloggedChange(): boolean {
    return this.wide[SharedAt.Unlogged / 8] === this.wide[SharedAt.LogEnd / 8] + 1n;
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
