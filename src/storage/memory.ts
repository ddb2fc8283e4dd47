import { MappedBytes, setU64, type Window } from '../mapping/mapped-bytes';
import { BodyAt, Limit } from './format/body';
import { SharedAt } from './format/shared-layout';
import { TopPrefaulter } from './prefault';
import type { UndoLog } from './undo/undo-log';

/** From this length on, the pages of a new block are faulted in together. */
const LONG_BYTES = 64 * 1024;

/**
 * The heap's bytes, as the layers above see them. Every store inside a transaction goes through `set…`, `edit` or
 * `claim`, and that is all it takes to be crash-safe.
 */
export class Memory extends MappedBytes {
  // A writable connection sets these three. A read-only one never begins a transaction.
  undo!: UndoLog;
  /** Makes the file at least so long. */
  grow!: (size: number) => void;
  /** The size that this handle lets the file grow to. */
  maxSize = 0;
  hasBase = false;

  /** The range that covers everything this transaction has freed. */
  private freedStart = 0;
  private freedEnd = 0;
  private readonly prefaulter = new TopPrefaulter(this);

  /** The end of the bytes in use. */
  get top(): number {
    return this.u64(BodyAt.Top);
  }

  /** How far the top can go before the file has to grow. */
  get end(): number {
    this.refresh();
    return this.size - (this.size % 8) - Limit.SlackBytes;
  }

  get commits(): number {
    return this.u64(BodyAt.Commits);
  }

  /** Two random words that never change. */
  get secret(): [number, number] {
    return [this.u32(BodyAt.Secret) | 0, this.u32(BodyAt.Secret + 4) | 0];
  }

  hasRoomAtTop(length: number): boolean {
    const needed = this.top + length;
    return needed + Limit.SlackBytes <= this.size || needed <= this.end;
  }

  setTop(top: number): void {
    if (top + Limit.SlackBytes > this.size) this.refresh();
    if (top + Limit.SlackBytes > this.size) {
      if (this.top > this.size) throw this.corrupt('its control block gives an impossible size');
      this.grow(top + Limit.SlackBytes);
    }
    const before = this.top;
    this.setU64(BodyAt.Top, top);
    if (this.undo.isBulk && top > before) this.undo.recordRedoOnly(before, top - before);
    this.prefaulter.follow(top);
  }

  /**
   * For the rest of the innermost savepoint, bytes taken from the top are logged whole, so that the stores to them need
   * no entries of their own. False if an outer savepoint does that already.
   */
  beginBulk(): boolean {
    return this.undo.beginBulk(this.top);
  }

  /** Saves a range, which the caller may then change through the window. */
  edit(offset: number, length: number): Window {
    // The undo log reads whole words. Were it the first to look past the known size, it could move the mapping.
    const window = this.writableWindow(offset, length + (-length & 7));
    this.undo.save(offset, length);
    return window;
  }

  /** Makes the next edits of a record's fields cheaper, by saving all of it at once. */
  editMany(offset: number, length: number): void {
    this.writableWindow(offset, length + (-length & 7));
    this.undo.saveWhole(offset, length);
  }

  /** Like `edit`, for bytes that were just allocated, whose old contents do not matter. */
  claim(offset: number, length: number): Window {
    // If this transaction freed them, a rollback needs them after all.
    if (this.mayBeFreed(offset, length)) return this.edit(offset, length);
    const window = this.writableWindow(offset, length);
    if (!this.undo.isInBulkRange(offset)) this.undo.recordRedoOnly(offset, length);
    if (length >= LONG_BYTES) this.prefault(offset, length, false);
    return window;
  }

  /** For bytes that were just allocated to a user, who may write them through a view, where no undo is kept. */
  handOver(offset: number, length: number): void {
    if (length === 0) return;
    if (this.hasBase && this.hasChecksums) this.logLeftovers(offset, length);
    if (!this.mayBeFreed(offset, length)) return;
    const start = Math.max(offset, this.freedStart);
    this.edit(start, Math.min(offset + length, this.freedEnd) - start);
  }

  /** `verify` compares users' blocks with the base, so the base must get what a rollback has left in a new one. */
  private logLeftovers(offset: number, length: number): void {
    const start = Math.max(offset, this.u64(SharedAt.LeftoverStart));
    const end = Math.min(offset + length, this.u64(SharedAt.LeftoverEnd));
    if (start < end) this.undo.recordRedoOnly(start, end - start);
  }

  private mayBeFreed(offset: number, length: number): boolean {
    return offset < this.freedEnd && offset + length > this.freedStart;
  }

  /** Must be told of every range that is freed, for `claim` to be safe. */
  freed(offset: number, length: number): void {
    if (this.freedEnd === 0 || offset < this.freedStart) this.freedStart = offset;
    if (offset + length > this.freedEnd) this.freedEnd = offset + length;
  }

  forgetFreed(): void {
    this.freedEnd = 0;
  }

  setU32(offset: number, value: number): void {
    const { view, start } = this.writableWindow(offset, 4);
    this.undo.saveWord(offset, 4, view.getInt32(offset - start, true), 0);
    view.setUint32(offset - start, value, true);
  }

  setU64(offset: number, value: number): void {
    const { view, start } = this.writableWindow(offset, 8);
    const at = offset - start;
    this.undo.saveWord(offset, 8, view.getInt32(at, true), view.getInt32(at + 4, true));
    setU64(view, at, value);
  }

  addU64(offset: number, change: number): void {
    this.setU64(offset, this.u64(offset) + change);
  }

  setBytes(offset: number, data: Uint8Array): void {
    const { bytes, start } = this.edit(offset, data.length);
    bytes.set(data, offset - start);
  }

  /** Fills bytes that were just allocated. */
  fillNew(offset: number, length: number, byte: number): void {
    const { bytes, start } = this.claim(offset, length);
    bytes.fill(byte, offset - start, offset - start + length);
  }

  /** Copies into bytes that were just allocated. */
  copyToNew(offset: number, source: number, length: number): void {
    this.window(source, length);
    const { bytes, start } = this.claim(offset, length);
    bytes.set(this.peek(source, length), offset - start);
  }

  private writableWindow(offset: number, length: number): Window {
    return offset >= SharedAt.Body && offset + length <= this.nearEnd ? this.near : this.farWritable(offset, length);
  }

  private farWritable(offset: number, length: number): Window {
    if (offset < SharedAt.Body) throw this.corrupt(`a record points to ${offset}, before the first block`);
    return this.window(offset, length);
  }
}
