import { closing } from '../../common/closing';
import type { File } from '../../mapping/file';
import { getU64, type MappedBytes } from '../../mapping/mapped-bytes';
import { SharedAt } from '../format/shared-layout';
import type { SharedState } from '../format/shared-state';
import { UndoEntryAt } from '../format/undo-entry';
import { DirtyWords } from './dirty-words';
import { SeenRanges } from './seen-ranges';
import { MAX_CHUNK_BYTES, SpillFile } from './spill-file';

const enum UndoBytes {
  Area = SharedAt.LogBuffer - SharedAt.Undo,
  /** A longer range is saved in pieces. */
  Piece = 8192,
  /** Up to here a loop over words beats a call that copies. */
  Short = 32,
}

/** Deeper than any savepoint. */
const NO_BULK = 2 ** 29;
const chunk = Buffer.alloc(MAX_CHUNK_BYTES);
const chunkView = new DataView(chunk.buffer, chunk.byteOffset);
const inChunk = new SeenRanges();

/** A point that the transaction can be rolled back to. */
class Savepoint {
  /** The position in the spill file and, after that, in the area. */
  spilled = 0;
  length = 0;
  /** Everything from this offset on was free here and at every outer savepoint, so it needs no undo. */
  freeFrom = 0;
}

/**
 * The old bytes of all that the open transaction has changed. They are in shared memory, so whoever takes the lock
 * from a dead writer can put them back. An entry is counted before its bytes change, and until they are restored.
 */
export class UndoLog {
  /** How many savepoints are open; the transaction itself is the first. */
  depth = 0;
  /** True once the area has overflowed: `dirty`, not the area, then says what has changed. */
  hasSpilled = false;
  readonly dirty = new DirtyWords();
  /** A range that has been saved whole since the last savepoint was opened. */
  private wholeStart = 0;
  private wholeEnd = 0;
  /** The depth of the savepoint that is a bulk load, and the offset from which it has recorded all up to the top. */
  private bulkDepth = NO_BULK;
  private bulkStart = 0;
  private readonly savedInBulk = new SeenRanges();
  private length = 0;
  private spilled = 0;
  /** The range that covers the entries which spills have dropped, since their bytes were free. */
  private droppedStart = 0;
  private droppedEnd = 0;
  private readonly savepoints: Savepoint[] = [];
  /** The shared state. A private copy is only rolled back, and nobody reads its lengths afterwards. */
  private readonly words = this.shared?.words ?? new Int32Array(SharedAt.Undo / 4);

  /** `shared` is undefined if `memory` is a private copy. */
  constructor(
    private readonly memory: MappedBytes,
    private readonly shared: SharedState | undefined,
    private readonly file: SpillFile,
  ) {}

  get isEmpty(): boolean {
    return this.length === 0 && !this.hasSpilled;
  }

  openSavepoint(top: number): void {
    const { savepoints, depth } = this;
    const savepoint = (savepoints[depth] ??= new Savepoint());
    savepoint.spilled = this.spilled;
    savepoint.length = this.length;
    savepoint.freeFrom = depth === 0 ? top : Math.max(top, savepoints[depth - 1].freeFrom);
    this.depth = depth + 1;
    this.wholeEnd = 0;
    if (depth < this.bulkDepth) this.bulkDepth = NO_BULK;
  }

  /** While this is true, each rise of the top must be recorded, also in an inner savepoint. */
  get isBulk(): boolean {
    return this.depth >= this.bulkDepth;
  }

  beginBulk(top: number): boolean {
    if (this.isBulk) return false;
    this.bulkDepth = this.depth;
    this.savedInBulk.clear();
    this.bulkStart = Math.max(top, this.savepoints[this.depth - 1].freeFrom);
    return true;
  }

  /** An inner savepoint may be rolled back by itself, so for that the bytes are as old as any. */
  isInBulkRange(offset: number): boolean {
    return this.depth === this.bulkDepth && offset >= this.bulkStart;
  }

  /** Saves a record of which many fields are about to change. They then need no entries of their own. */
  saveWhole(offset: number, length: number): void {
    this.save(offset, length);
    this.wholeStart = offset;
    this.wholeEnd = offset + length;
  }

  /** Saves a word of 4 or 8 bytes, whose halves the caller has loaded. Most changes are of one word. */
  saveWord(offset: number, length: number, low: number, high: number): void {
    if (this.isCovered(offset, length)) return;
    const { words } = this;
    const at = this.startEntry(offset, length, 8) >> 2;
    words[at] = low;
    words[at + 1] = high;
    this.setLength(4 * at + 8 - SharedAt.Undo);
  }

  save(offset: number, length: number): void {
    if (this.isCovered(offset, length)) return;
    if (length > UndoBytes.Piece) return this.saveInPieces(offset, length);
    const padded = (length + 7) & ~7;
    const source = this.memory.window(offset, padded);
    const from = offset - source.start;
    const to = this.startEntry(offset, length, padded);
    const { near } = this.memory;
    if (length <= UndoBytes.Short) {
      const { words } = this;
      const { view } = source;
      for (let at = 0; at < length; at += 4) words[(to + at) >> 2] = view.getInt32(from + at, true);
    } else if (source === near) {
      near.bytes.copyWithin(to, from, from + length);
    } else {
      source.bytes.copy(near.bytes, to, from, from + length);
    }
    this.setLength(to + padded - SharedAt.Undo);
  }

  /** Records a change that needs no undo, so that the commit logs it. */
  recordRedoOnly(offset: number, length: number): void {
    this.setLength(this.startEntry(offset, length, 0) - SharedAt.Undo);
  }

  /** Undoes every change since a savepoint, newest first. If it is cut short, it can be done again. */
  rollBackTo(depth: number): void {
    const savepoint = this.savepoints[depth];
    this.wholeEnd = 0;
    const hasSpilledSince = savepoint.spilled < this.spilled;
    this.shared?.markLeftovers(this.droppedStart, this.droppedEnd);
    this.restoreArea(hasSpilledSince ? 0 : savepoint.length);
    this.restoreSpilled(savepoint.spilled);
  }

  /** Rolls back what another handle left. */
  rollBackLeftOver(): void {
    this.length = this.memory.u64(SharedAt.UndoLength);
    this.spilled = this.memory.u64(SharedAt.UndoSpilled);
    if (this.length > UndoBytes.Area) throw this.unreadable();
    // A spill drops the entries that need no undo, so after one the dead handle may have written to any free byte.
    const { shared } = this;
    if (shared?.hasFreshUnloggedChange) shared.markLeftovers(SharedAt.Body, shared.get(SharedAt.Size));
    this.restoreArea(0);
    this.restoreSpilled(0);
  }

  /** The commit point of a heap that has no log. It has to be one store, so one of the two counts is zeroed first. */
  commit(): void {
    if (!this.hasSpilled) return this.setLength(0);
    this.spill();
    this.setSpilled(0);
  }

  /** Forgets the transaction, once it is committed, rolled back, or left for the next holder to roll back. */
  finish(keepFile: boolean): void {
    this.depth = this.length = this.spilled = this.wholeEnd = 0;
    if (!this.hasSpilled && !this.file.isOpen) return;
    this.hasSpilled = false;
    this.droppedEnd = 0;
    this.dirty.clear();
    if (keepFile) this.file.close();
    else this.file.discard();
  }

  /** Empties the area into the file, as one chunk for each savepoint that has entries in it. */
  spill(): void {
    const { savepoints, depth } = this;
    const starts: number[] = [];
    let position = this.spilled;
    let first = depth - 1;
    while (first > 0 && savepoints[first].length > 0) first--;
    for (let level = first; level < depth; level++) {
      starts[level] = level === first ? savepoints[level].spilled : position;
      const end = level + 1 < depth ? savepoints[level + 1].length : this.length;
      const kept = this.gather(savepoints[level].length, end, savepoints[level].freeFrom);
      if (kept > 0) position = this.file.append(position, chunk, kept);
    }
    for (let level = first; level < depth; level++) {
      savepoints[level].spilled = starts[level];
      savepoints[level].length = 0;
    }
    this.hasSpilled = true;
    this.shared?.markUnloggedChange();
    // A death between these two leaves the entries in both places, which is harmless.
    this.setSpilled(position);
    this.setLength(0);
  }

  /** Marks a run of entries dirty, and copies to `chunk` those that a rollback to its start would need. */
  private gather(start: number, end: number, freeFrom: number): number {
    const { view, bytes } = this.memory.near;
    let kept = 0;
    inChunk.clear();
    for (let at = SharedAt.Undo + start, size; at < SharedAt.Undo + end; at += size) {
      const offset = getU64(view, at + UndoEntryAt.Offset);
      const length = view.getUint32(at + UndoEntryAt.Length, true);
      size = UndoEntryAt.HeaderBytes + view.getUint32(at + UndoEntryAt.SavedBytes, true);
      if (inChunk.has(offset, length)) continue;
      this.dirty.mark(offset, length);
      if (size === UndoEntryAt.HeaderBytes || offset >= freeFrom) {
        if (this.droppedEnd === 0 || offset < this.droppedStart) this.droppedStart = offset;
        if (offset + length > this.droppedEnd) this.droppedEnd = offset + length;
        continue;
      }
      inChunk.add(offset, length);
      if (length > UndoBytes.Short) bytes.copy(chunk, kept, at, at + size);
      else
        for (let done = 0; done < size; done += 4)
          chunkView.setInt32(kept + done, view.getInt32(at + done, true), true);
      kept += size;
    }
    return kept;
  }

  private saveInPieces(offset: number, length: number): void {
    for (let done = 0; done < length; done += UndoBytes.Piece)
      this.save(offset + done, Math.min(UndoBytes.Piece, length - done));
  }

  private isCovered(offset: number, length: number): boolean {
    if (offset + length <= this.wholeEnd && offset >= this.wholeStart) return true;
    return this.depth === this.bulkDepth && this.isCoveredInBulk(offset, length);
  }

  /** If this is false, the caller saves the range, or throws and so ends the bulk load. */
  private isCoveredInBulk(offset: number, length: number): boolean {
    if (offset >= this.bulkStart || this.savedInBulk.has(offset, length)) return true;
    this.savedInBulk.add(offset, length);
    return false;
  }

  /** Returns where the old bytes go. */
  private startEntry(offset: number, length: number, savedBytes: number): number {
    if (this.length === 0 || this.length + savedBytes > UndoBytes.Area - UndoEntryAt.HeaderBytes) this.prepareArea();
    const { words } = this;
    const at = SharedAt.Undo + this.length;
    words[(at + UndoEntryAt.Offset) >> 2] = offset;
    words[(at + UndoEntryAt.Offset + 4) >> 2] = offset < 2 ** 32 ? 0 : offset / 2 ** 32;
    words[(at + UndoEntryAt.Length) >> 2] = length;
    words[(at + UndoEntryAt.SavedBytes) >> 2] = savedBytes;
    return at + UndoEntryAt.HeaderBytes;
  }

  /** The change begins only here, so that readers go on while a writer is still looking for its place. */
  private prepareArea(): void {
    if (this.length !== 0) this.spill();
    else if (this.shared?.seqlock.isChanging === false) this.shared.seqlock.beginChange();
  }

  private restoreArea(length: number): void {
    this.restore(this.memory.copyOut(SharedAt.Undo + length, this.length - length));
    this.setLength(length);
  }

  private restoreSpilled(position: number): void {
    while (this.spilled > position) {
      const { entries, start } = this.file.chunkBefore(this.spilled);
      this.restore(entries);
      this.setSpilled(start);
    }
  }

  private restore(entries: Buffer): void {
    const changes: { offset: number; old: Buffer }[] = [];
    for (let at = 0; at < entries.length;) {
      const start = at + UndoEntryAt.HeaderBytes;
      if (start > entries.length) throw this.unreadable();
      const offset = Number(entries.readBigUInt64LE(at + UndoEntryAt.Offset));
      const length = entries.readUInt32LE(at + UndoEntryAt.Length);
      at = start + entries.readUInt32LE(at + UndoEntryAt.SavedBytes);
      if (at === start) {
        this.shared?.markUnloggedChange();
        this.shared?.markLeftovers(offset, offset + length);
        continue;
      }
      if (at > entries.length || length > at - start || offset < SharedAt.Body) throw this.unreadable();
      changes.push({ offset, old: entries.subarray(start, start + length) });
    }
    for (const { offset, old } of changes.reverse()) this.memory.peek(offset, old.length).set(old);
  }

  private setLength(length: number): void {
    this.length = length;
    // This must be one store. Until its caller is optimised, a DataView writes byte by byte, and a death could tear it.
    this.words[SharedAt.UndoLength / 4] = length;
  }

  private setSpilled(position: number): void {
    this.spilled = position;
    this.shared?.set(SharedAt.UndoSpilled, position);
  }

  private unreadable(): Error {
    return this.memory.corrupt('the undo log of an unfinished transaction is unreadable');
  }
}

/** Rolls back, in a private copy of a heap, the transaction that a dead writer left in the live file. */
export function rollBackCopy(copy: MappedBytes, live: File): void {
  closing(new SpillFile(live, true), (spill) => new UndoLog(copy, undefined, spill).rollBackLeftOver());
}
