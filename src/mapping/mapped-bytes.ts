import { corrupt, type HeapError } from '../common/errors';
import { abilities } from './abilities';
import { sumBatch } from './batch-summer';
import { Checksummer } from './checksummer';
import type { Mapping } from './mapping';
import { Prefetcher } from './prefetcher';

// A buffer cannot span a large heap, so overlapping windows do. One starts at every stride, and any range of up to
// MAX_RANGE_BYTES lies whole in the window of its first byte. Indexes into a window stay below 2³¹.
const WINDOW_STRIDE = 2 ** 29;
const WINDOW_BYTES = 2 ** 31 - 2 ** 16;
const FIRST_WINDOW_BYTES = 2 ** 20;
const MAX_RANGE_BYTES = WINDOW_BYTES - WINDOW_STRIDE;

export const enum Cache {
  LineBytes = 64,
}

/**
 * A part of the heap: offset `start + i` is index `i`. Never keep a window across a call that may grow the heap, or
 * across a load from elsewhere: that load may catch up with another handle's growth, and move the mapping.
 */
export class Window {
  readonly bytes: Buffer;
  readonly view: DataView;

  constructor(
    readonly start: number,
    buffer: ArrayBuffer,
  ) {
    this.bytes = Buffer.from(buffer);
    this.view = new DataView(buffer);
  }
}

const NO_WINDOW = new Window(0, new ArrayBuffer(0));

/** V8 starts a collection for a window of 64 MiB, so a growing heap takes one long step past that length. */
function windowBytesFor(size: number): number {
  return 4 * size <= 2 ** 25 ? 4 * size : Math.max(4 * size, 2 ** 29);
}

export function getU64(view: DataView, at: number): number {
  const low = view.getUint32(at, true);
  const high = view.getUint32(at + 4, true);
  return high === 0 ? low : high * 2 ** 32 + low;
}

export function setU64(view: DataView, at: number, value: number): void {
  view.setUint32(at, value >>> 0, true);
  view.setUint32(at + 4, value < 2 ** 32 ? 0 : Math.floor(value / 2 ** 32), true);
}

/** Loads by offset. Offsets come from bytes that may be damaged, so a bad one is HEAP_CORRUPT and never a fault. */
export class MappedBytes {
  /** The window at offset 0. Most heaps fit in it whole. */
  near: Window = NO_WINDOW;
  protected nearEnd = 0;
  private windows: (Window | undefined)[] = [];
  private mapping: Mapping | undefined = undefined;
  private summer: Checksummer | undefined = undefined;
  private fetcher: Prefetcher | undefined = undefined;
  private currentSize: (known: number) => number = () => 0;
  /** Keeps the compiler from dropping the load in `prefetch`. */
  protected prefetched = 0;
  /** How much of the file is mapped. Another handle may have grown it since. */
  size = 0;
  /** Whether the heap's entries and names carry checksums. That never changes while a handle has it open. */
  hasChecksums = false;

  constructor(readonly path: string) {}

  /** Takes over a mapping, in place of any other. `currentSize` tells how much of it is safe to touch. */
  attach(mapping: Mapping, currentSize: (known: number) => number): void {
    this.close();
    this.mapping = mapping;
    this.currentSize = currentSize;
    this.refresh();
  }

  close(): void {
    this.forgetWindows();
    this.mapping?.close();
    this.mapping = this.summer = this.fetcher = undefined;
  }

  /** Catches up with the file's growth. */
  refresh(): void {
    const size = this.currentSize(this.size);
    if (size > this.size) this.cover(size);
  }

  /** Reserves address space for a size that the file is about to have. */
  prepareFor(size: number): void {
    if (abilities.mapsPastEnd) this.cover(this.size, size);
  }

  /** Makes the first `size` bytes of the file addressable. */
  cover(size: number, mapped = size): void {
    const { mapping } = this;
    if (!mapping) return;
    const lengthBefore = mapping.length;
    mapping.cover(mapped);
    if (mapping.length !== lengthBefore) this.forgetWindows();
    mapping.expectRandomAccess(size);
    this.size = size;
    this.windowAt(0, Math.min(size, FIRST_WINDOW_BYTES));
    this.nearEnd = Math.min(size, this.near.bytes.length);
  }

  /** Makes the first stores to a range cheaper. All its pages go to the disk then. */
  prefault(offset: number, length: number, inBackground: boolean): void {
    this.mapping?.prefault(offset, Math.min(length, this.size - offset), inBackground);
  }

  /** The window that holds a range. */
  window(offset: number, length: number): Window {
    return offset >= 0 && offset + length <= this.nearEnd ? this.near : this.farWindow(offset, length);
  }

  /** Whether a range can be read. */
  contains(offset: number, length: number): boolean {
    if (offset + length > this.size) this.refresh();
    return offset >= 0 && offset + length <= this.size && length <= MAX_RANGE_BYTES;
  }

  private farWindow(offset: number, length: number): Window {
    if (!this.contains(offset, length)) {
      throw this.corrupt(`a record points to ${length} bytes at ${offset}, outside the file's ${this.size}`);
    }
    return this.windowAt(offset + length <= WINDOW_BYTES ? 0 : Math.floor(offset / WINDOW_STRIDE), offset + length);
  }

  /**
   * V8 counts a buffer's length as memory in use, and starts a collection for each large one. So windows are made when
   * they are needed, and longer than they have to be: they may reach past the file's end, which `size` guards.
   */
  private windowAt(index: number, end: number): Window {
    const old = this.windows[index];
    if (old && end <= old.start + old.bytes.length) return old;
    const mapping = this.mapping!;
    const start = index * WINDOW_STRIDE;
    const wanted = end <= FIRST_WINDOW_BYTES ? FIRST_WINDOW_BYTES : windowBytesFor(this.size);
    const window = new Window(start, mapping.expose(start, Math.min(wanted, WINDOW_BYTES, mapping.length - start)));
    if (index === 0) {
      this.near = window;
      this.nearEnd = Math.min(this.size, window.bytes.length);
    }
    return (this.windows[index] = window);
  }

  private forgetWindows(): void {
    this.windows = [];
    this.near = NO_WINDOW;
    this.size = this.nearEnd = 0;
  }

  // These four are in every hot path. Their far cases are kept apart, so that they are small enough to be inlined.
  u8(offset: number): number {
    return offset >= 0 && offset < this.nearEnd ? this.near.view.getUint8(offset) : this.farU8(offset);
  }

  u32(offset: number): number {
    return offset >= 0 && offset + 4 <= this.nearEnd ? this.near.view.getUint32(offset, true) : this.farU32(offset);
  }

  /** For bits, such as a checksum. As a u32, V8 would have to box half of them. */
  i32(offset: number): number {
    return offset >= 0 && offset + 4 <= this.nearEnd ? this.near.view.getInt32(offset, true) : this.farU32(offset) | 0;
  }

  u64(offset: number): number {
    return offset >= 0 && offset + 8 <= this.nearEnd ? getU64(this.near.view, offset) : this.farU64(offset);
  }

  /** Starts a cache miss early, so that it overlaps with others. JavaScript can do that only with a real load. */
  prefetch(offset: number): void {
    if (offset < this.nearEnd) this.prefetched = this.near.view.getUint8(offset);
  }

  /** The same for three offsets. Loads overlap only if they are close together in the code, as these are. */
  prefetchThree(first: number, second: number, third: number): void {
    const { nearEnd } = this;
    if (first >= nearEnd || second >= nearEnd || third >= nearEnd) return;
    const { view } = this.near;
    this.prefetched = view.getUint8(first) | view.getUint8(second) | view.getUint8(third);
  }

  /** The same for each cache line of a range. */
  prefetchRange(offset: number, length: number): void {
    if (!(offset + length < this.nearEnd)) return;
    const { view } = this.near;
    let bits = 0;
    for (let at = offset | 0, end = (at + length) | 0; at <= end; at += Cache.LineBytes) bits |= view.getUint8(at);
    this.prefetched = bits;
  }

  /** The same through the addon, which costs a call and does not wait at all. */
  get prefetcher(): Prefetcher {
    return (this.fetcher ??= new Prefetcher(this.mapping!.handle));
  }

  /** For a hint, which may be wrong and must not throw. 0 if the offset is not in the first window. */
  guessU32(offset: number): number {
    return offset >= 0 && offset + 4 <= this.nearEnd ? this.near.view.getUint32(offset, true) : 0;
  }

  private farU8(offset: number): number {
    const { view, start } = this.farWindow(offset, 1);
    return view.getUint8(offset - start);
  }

  private farU32(offset: number): number {
    const { view, start } = this.farWindow(offset, 4);
    return view.getUint32(offset - start, true);
  }

  private farU64(offset: number): number {
    const { view, start } = this.farWindow(offset, 8);
    return getU64(view, offset - start);
  }

  f64(offset: number): number {
    const { view, start } = this.window(offset, 8);
    return view.getFloat64(offset - start, true);
  }

  /** Before it is given a range, make sure that the file `contains` that. */
  get checksummer(): Checksummer {
    return (this.summer ??= new Checksummer(this.mapping!.handle));
  }

  /** Runs the requests that have been set in batch-summer.ts. */
  sumBatch(count: number): string[] {
    return sumBatch(this.mapping!.handle, count);
  }

  /** The mapped bytes themselves. Use them at once, because the mapping may move. */
  peek(offset: number, length: number): Buffer {
    const { bytes, start } = this.window(offset, length);
    return bytes.subarray(offset - start, offset - start + length);
  }

  /** Compares a range that both of them contain. */
  hasSameBytes(other: MappedBytes, offset: number, length: number): boolean {
    return this.peek(offset, length).equals(other.peek(offset, length));
  }

  copyOut(offset: number, length: number): Buffer {
    const source = this.peek(offset, length);
    const copy = Buffer.allocUnsafeSlow(length);
    copy.set(source);
    return copy;
  }

  corrupt(damage: string): HeapError {
    return corrupt(this.path, damage);
  }
}
