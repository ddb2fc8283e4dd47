import { auxOf, sizeOf, type Pointer } from '../allocator/block';
import { checkCallback, checkInteger, checkOptions, synchronous } from '../common/checks';
import { heapError } from '../common/errors';
import type { BlockRef } from '../mapping/view-space';
import { callocBlock } from '../structures/block/named-block';
import type { Core } from '../structures/core/core';
import type { StructLayout } from '../structures/struct/composites';
import { structLayoutOf } from '../structures/struct/define';
import { structKind } from '../structures/struct/kind';
import type { Layout } from '../structures/struct/leaves';
import { liveStruct, type StructBlock } from '../structures/struct/live';
import type { CreateOptions } from '../structures/struct/types';
import { chosenAllocatorOf } from './allocators';
import type { Blocks } from './blocks';
import type { Views } from './views';

/** Remembers its block's serial, so that it never touches another block that takes the same place. */
class GuardedBlock implements StructBlock {
  constructor(
    private readonly core: Core,
    private readonly views: Views,
    private readonly block: BlockRef,
  ) {}

  /** A pointer outlasts the handle, so this works after `close` too. */
  address(): Pointer {
    const { store, transactions } = this.core;
    if (!store.isClosed) transactions.readUnrestricted(() => this.require());
    return this.block.ptr;
  }

  load(layout: Layout, offset: number): unknown {
    const { transactions, memory } = this.core;
    return transactions.read(() => {
      this.require('read');
      const { bytes, start } = memory.window(this.block.ptr + offset, layout.size);
      return layout.load(bytes, this.block.ptr + offset - start);
    });
  }

  store(layout: Layout, offset: number, value: unknown, what: string): void {
    this.atomically(() => {
      // The value is encoded outside the heap, and before the check: it may have getters, or be a part of this struct.
      const bytes = Buffer.alloc(layout.size);
      layout.store(bytes, 0, value, what);
      this.require('readwrite');
      this.core.memory.setBytes(this.block.ptr + offset, bytes);
    });
  }

  atomically(fn: () => void): void {
    this.core.transactions.write(fn);
  }

  private require(access?: 'read' | 'readwrite'): void {
    const { views, block } = this;
    if (!views.isStillThere(block)) {
      const text = `the struct at ${block.ptr} is gone: its block was freed or cut short, or its creation was rolled back`;
      throw heapError('HEAP_BAD_POINTER', this.core.memory.path, text);
    }
    if (access) views.requireAccess(block.ptr, access);
  }
}

/** What the calls of `Heap` that take a struct's type do. */
export class Structs {
  constructor(
    private readonly core: Core,
    private readonly blocks: Blocks,
  ) {}

  create(type: object, values: unknown, options: CreateOptions = {}): object {
    const layout = structLayoutOf(type);
    checkOptions(options, ['allocator']);
    const allocator = chosenAllocatorOf(this.core, options.allocator);
    return this.core.transactions.write(() => {
      const block = this.guard(callocBlock(this.core, layout.size, 0, allocator), layout);
      if (values !== undefined) block.store(layout, 0, values, '');
      return liveStruct(block, layout);
    });
  }

  at(type: object, ptr: Pointer, offset: number): object {
    const layout = structLayoutOf(type);
    checkInteger('offset', offset);
    // Every block is aligned to 8, and no field needs more.
    if (offset % layout.align !== 0) {
      throw new RangeError(`offset must be a multiple of the struct's alignment, ${layout.align}, not ${offset}`);
    }
    const { transactions, memory } = this.core;
    const block = transactions.read(() => {
      this.blocks.require(ptr);
      const size = sizeOf(memory, ptr);
      if (size >= offset + layout.size) return this.guard(ptr, layout, offset);
      const where = offset > 0 ? ` from offset ${offset}` : '';
      throw new RangeError(`The block at ${ptr} has ${size} bytes, and the struct needs ${layout.size}${where}`);
    });
    return liveStruct(block, layout, offset);
  }

  /** `init` is the first values, or a function that is given the new struct. */
  findOrCreate(name: string, type: object, init: unknown): object {
    if (typeof init === 'function') checkCallback('init', init);
    const { core, blocks } = this;
    const layout = structLayoutOf(type);
    const { ptr, serial } = structKind.open(core, name, layout, (ptr) => {
      const block = this.guard(ptr, layout);
      if (typeof init === 'function') synchronous(init(liveStruct(block, layout)));
      else if (init !== undefined) block.store(layout, 0, init, '');
    });
    return liveStruct(new GuardedBlock(core, blocks.views, { ptr, serial, length: layout.size }), layout);
  }

  /** For use inside a read or a transaction, with a pointer that has been checked. */
  private guard(ptr: Pointer, { size }: StructLayout, offset = 0): GuardedBlock {
    const { core } = this;
    return new GuardedBlock(core, this.blocks.views, { ptr, serial: auxOf(core.memory, ptr), length: offset + size });
  }
}
