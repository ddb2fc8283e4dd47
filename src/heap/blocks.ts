import { BlockKind, kindIn, MAX_ALIGN, newSerial, sizeOf, tagOf, type Pointer } from '../allocator/block';
import { ControlAt } from '../allocator/control';
import { isChunk, ownerOf } from '../allocator/pool';
import { checkInteger, checkOptions, isBytes, wrongType } from '../common/checks';
import { heapError } from '../common/errors';
import { quote } from '../common/text';
import type { Access } from '../mapping/system';
import type { Core } from '../structures/core/core';
import type { ChosenAllocator } from '../structures/entry/arena';
import { structureAt } from '../structures/kinds';
import type { Views } from './views';

function checkPointer(ptr: unknown): asserts ptr is Pointer {
  if (typeof ptr !== 'number') throw wrongType('A pointer', 'a number', ptr);
}

export function alignFrom(options: { align?: number }): number {
  checkOptions(options, ['align']);
  const { align = 8 } = options;
  checkInteger('align', align, 1, MAX_ALIGN);
  if ((align & (align - 1)) !== 0) throw new RangeError(`align must be a power of two, not ${align}`);
  return Math.max(align, 8);
}

export function missingSize(allocator: string): TypeError {
  return new TypeError(`${allocator} needs a size for malloc. Only a fixed or a cascaded allocator has one of its own`);
}

/** Checks the arguments of `calloc`, and returns the block's size. */
export function callocSize(count: number, size: number, fill: number): number {
  checkInteger('count', count);
  checkInteger('size', size);
  checkInteger('fill', fill, 0, 255);
  return count * size;
}

function checkRange(size: number, offset: number, length: number): void {
  if (offset + length <= size && length >= 0) return;
  throw new RangeError(`${Math.max(length, 0)} bytes at offset ${offset} reach past the end of a block of ${size}`);
}

/** Users' own blocks: what the calls of `Heap` that take a pointer do. */
export class Blocks {
  constructor(
    private readonly core: Core,
    readonly views: Views,
  ) {}

  /** Throws unless a pointer is a user's live block. For use inside a read or a transaction. */
  require(ptr: Pointer, access?: 'read' | 'readwrite'): void {
    checkPointer(ptr);
    if (!this.core.malloc.isUserBlock(ptr)) {
      const why = this.isLibrarys(ptr)
        ? "is one of the library's own blocks. Use it by its name, or drop that"
        : 'is not the start of a live block: it was freed, or points inside one, or was never allocated';
      throw heapError('HEAP_BAD_POINTER', this.core.memory.path, `${ptr} ${why}`);
    }
    if (access) this.views.requireAccess(ptr, access);
  }

  malloc(size: number, align: number): Pointer {
    if (size === undefined) throw missingSize('The heap');
    checkInteger('size', size);
    const { reclaimer, malloc } = this.core;
    return reclaimer.write(() => this.handOver(malloc.allocate(size, BlockKind.User, newSerial(), align), size));
  }

  mallocFrom(allocator: ChosenAllocator, size: number): Pointer {
    return this.core.reclaimer.write(() => this.handOver(allocator.allocate(size, BlockKind.User, newSerial()), size));
  }

  /** The block must have come from this allocator. */
  free(ptr: Pointer, allocator: ChosenAllocator): void {
    this.core.transactions.write(() => {
      allocator.check();
      if (ptr === 0) return ptr;
      this.require(ptr, 'readwrite');
      const { memory } = this.core;
      const isForeign = allocator.ptr === 0 ? isChunk(memory, ptr) : ownerOf(memory, ptr) !== allocator.ptr;
      if (isForeign) throw this.misdirected(ptr);
      this.core.malloc.free(ptr);
      return ptr;
    }, this.cutViews);
  }

  realloc(ptr: Pointer, size: number): Pointer {
    checkInteger('size', size);
    if (ptr === 0) return this.malloc(size, 8);
    const { reclaimer, malloc, memory } = this.core;
    const cutViews = (result: Pointer): void => this.views.cut(ptr, result === ptr ? size : -1);
    return reclaimer.write(() => {
      this.require(ptr, 'readwrite');
      if (isChunk(memory, ptr)) throw this.misdirected(ptr);
      const before = sizeOf(memory, ptr);
      const kept = Math.min(size, before);
      if (malloc.resize(ptr, size)) {
        if (kept < before) memory.freed(ptr + kept, before - kept);
        memory.handOver(ptr + kept, size - kept);
        return ptr;
      }
      const moved = malloc.allocate(size, BlockKind.User, newSerial(), malloc.alignOf(ptr));
      memory.copyToNew(moved, ptr, kept);
      memory.handOver(moved + kept, size - kept);
      malloc.free(ptr);
      return moved;
    }, cutViews);
  }

  sizeOf(ptr: Pointer): number {
    return this.core.transactions.read(() => this.readableSize(ptr));
  }

  read(ptr: Pointer, offset: number, length: number | undefined): Buffer {
    checkInteger('offset', offset);
    if (length !== undefined) checkInteger('length', length);
    return this.core.transactions.read(() => {
      const size = this.readableSize(ptr);
      this.views.requireAccess(ptr, 'read');
      checkRange(size, offset, length ?? size - offset);
      return this.core.memory.copyOut(ptr + offset, length ?? size - offset);
    });
  }

  write(ptr: Pointer, data: Uint8Array | string, offset: number): void {
    if (typeof data !== 'string' && !isBytes(data)) throw wrongType('The data', 'a string or a Uint8Array', data);
    checkInteger('offset', offset);
    const { transactions, memory } = this.core;
    transactions.write(() => {
      this.require(ptr, 'readwrite');
      // A view of this very block lies at another address, where a copy would not notice that the two overlap.
      // It is read only now, since that would fault if the block were protected.
      const bytes = typeof data === 'string' || this.views.has(ptr) ? Buffer.from(data) : data;
      checkRange(sizeOf(memory, ptr), offset, bytes.length);
      if (bytes.length > 0) memory.setBytes(ptr + offset, bytes);
    });
  }

  view(ptr: Pointer): Buffer {
    return this.views.open(this.core.transactions.read(() => (this.require(ptr, 'read'), this.views.refTo(ptr))));
  }

  sync(ptr: Pointer): void {
    const { length } = this.core.transactions.readUnrestricted(() => (this.require(ptr), this.views.refTo(ptr)));
    this.core.store.sync([ptr, ptr + length]);
  }

  protect(ptr: Pointer, access: Access): void {
    const block = this.core.transactions.readUnrestricted(() => (this.require(ptr), this.views.refTo(ptr)));
    this.views.protect(block, access);
  }

  private readonly cutViews = (ptr: Pointer): void => this.views.cut(ptr);

  private handOver(ptr: Pointer, size: number): Pointer {
    this.core.memory.handOver(ptr, size);
    return ptr;
  }

  private misdirected(ptr: Pointer): Error {
    const { memory } = this.core;
    const binding = structureAt(this.core, ownerOf(memory, ptr));
    const origin = binding ? `the allocator ${quote(binding.name)}` : 'the heap itself';
    return heapError('HEAP_BAD_POINTER', memory.path, `${ptr} came from ${origin}, and can only be given back there`);
  }

  private readableSize(ptr: Pointer): number {
    checkPointer(ptr);
    if (!this.core.malloc.isUserBlock(ptr) && !this.isLibrarys(ptr)) this.require(ptr);
    return sizeOf(this.core.memory, ptr);
  }

  /** Whether it is the pointer that `find` gives for a map or its kin. */
  private isLibrarys(ptr: Pointer): boolean {
    const { memory } = this.core;
    const isInside = ptr > ControlAt.FirstSpan && ptr < memory.top && ptr % 8 === 0;
    return isInside && kindIn(tagOf(memory, ptr)) > BlockKind.User && structureAt(this.core, ptr) !== undefined;
  }
}
