import { corrupt, type HeapError } from '../common/errors';
import type { Mapping } from './mapping';

// A buffer cannot span a large heap, so overlapping windows do. One starts at every stride, and any range of up to
// MAX_RANGE_BYTES lies whole in the window of its first byte. Indexes into a window stay below 2³¹.
const WINDOW_STRIDE = 2 ** 29;
const WINDOW_BYTES = 2 ** 31 - 2 ** 16;
export const MAX_RANGE_BYTES = WINDOW_BYTES - WINDOW_STRIDE;

/** A part of the heap: offset `start + i` is index `i`. Never keep one across a call that may grow the heap. */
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

export function getU64(view: DataView, at: number): number {
  const low = view.getUint32(at, true);
  const high = view.getUint32(at + 4, true);
  return high === 0 ? low : high * 2 ** 32 + low;
}

export function setU64(view: DataView, at: number, value: number): void {
  view.setUint32(at, value >>> 0, true);
  view.setUint32(at + 4, value < 2 ** 32 ? 0 : Math.floor(value / 2 ** 32), true);
}

/** Loads by offset. One outside the file is HEAP_CORRUPT, never a fault: offsets come from bytes that may be damaged. */
export class MappedBytes {
  /** The window at offset 0. It is all of most heaps. */
  near: Window = NO_WINDOW;
  private nearEnd = 0;
  private windows: Window[] = [];
  private mapping: Mapping | undefined = undefined;
  private currentSize: () => number = () => 0;
  /** How much of the file is mapped. Another handle may have grown it since. */
  size = 0;

  constructor(readonly path: string) {}

  /** Takes over a mapping, in place of any other. `currentSize` tells how much of it is safe to touch. */
  attach(mapping: Mapping, currentSize: () => number): void {
    this.close();
    this.mapping = mapping;
    this.currentSize = currentSize;
    this.refresh();
  }

  close(): void {
    this.setWindows([], 0);
    this.mapping?.close();
    this.mapping = undefined;
  }

  /** Catches up with the file's growth. */
  refresh(): void {
    const size = this.currentSize();
    if (size > this.size) this.cover(size);
  }

  /** Makes so much of the file addressable. */
  cover(size: number): void {
    const { mapping } = this;
    if (!mapping) return;
    const lengthBefore = mapping.length;
    mapping.cover(size);
    // If the mapping has moved, the old windows must go even if making new ones fails.
    if (mapping.length !== lengthBefore) this.setWindows([], 0);
    const windows: Window[] = [];
    for (let start = 0; start < size; start += WINDOW_STRIDE) {
      const old = this.windows[windows.length];
      const length = Math.min(WINDOW_BYTES, size - start);
      windows.push(old?.bytes.length === length ? old : new Window(start, mapping.expose(start, length)));
    }
    this.setWindows(windows, size);
  }

  private setWindows(windows: Window[], size: number): void {
    this.windows = windows;
    this.size = size;
    this.near = windows[0] ?? NO_WINDOW;
    this.nearEnd = this.near.bytes.length;
  }

  /** The window that holds a range. */
  window(offset: number, length: number): Window {
    return offset >= 0 && offset + length <= this.nearEnd ? this.near : this.farWindow(offset, length);
  }

  private farWindow(offset: number, length: number): Window {
    if (offset + length > this.size) this.refresh();
    if (offset >= 0 && offset + length <= this.size && length <= MAX_RANGE_BYTES) {
      return this.windows[Math.floor(offset / WINDOW_STRIDE)] ?? this.windows[this.windows.length - 1];
    }
    throw this.corrupt(`a record points to ${length} bytes at ${offset}, outside the file's ${this.size}`);
  }

  u32(offset: number): number {
    const { view, start } = this.window(offset, 4);
    return view.getUint32(offset - start, true);
  }

  u64(offset: number): number {
    const { view, start } = this.window(offset, 8);
    return getU64(view, offset - start);
  }

  f64(offset: number): number {
    const { view, start } = this.window(offset, 8);
    return view.getFloat64(offset - start, true);
  }

  /** The mapped bytes themselves, for use at once. */
  peek(offset: number, length: number): Buffer {
    const { bytes, start } = this.window(offset, length);
    return bytes.subarray(offset - start, offset - start + length);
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
