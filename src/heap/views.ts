import { auxOf, sizeOf, type Pointer } from '../allocator/block';
import { heapError } from '../common/errors';
import { system, type Access } from '../mapping/system';
import type { BlockRef } from '../mapping/view-space';
import type { Core } from '../structures/core/core';
import { isDangling } from '../structures/names/binding';

/** Keeps a handle open for as long as one of its views can be reached. */
const owners = new WeakMap<ArrayBufferLike, Core>();

interface View extends BlockRef {
  buffer: WeakRef<ArrayBufferLike>;
}

interface Protection extends BlockRef {
  access: Access;
}

/** This handle's views, and the protection of its blocks. */
export class Views {
  private readonly space = this.core.store.connection.views;
  private readonly views = new Map<Pointer, View[]>();
  private readonly protections = new Map<Pointer, Protection>();
  private readonly collected = new FinalizationRegistry<Pointer>((ptr) => this.detach(ptr, () => false));

  constructor(private readonly core: Core) {}

  has(ptr: Pointer): boolean {
    return this.views.has(ptr);
  }

  /** The blocks in a range that this handle has viewed or protected. */
  blocksWithin(start: number, end: number): Pointer[] {
    return [...this.views.keys(), ...this.protections.keys()].filter((ptr) => ptr >= start && ptr < end);
  }

  /** For use inside a read, with a pointer that has been checked. */
  refTo(ptr: Pointer): BlockRef {
    return { ptr, serial: auxOf(this.core.memory, ptr), length: sizeOf(this.core.memory, ptr) };
  }

  open(block: BlockRef): Buffer {
    const { store, transactions } = this.core;
    const { ptr, serial, length } = block;
    this.core.memory.window(ptr, length);
    this.liftStaleProtections();
    this.detach(ptr, (view) => view.serial !== serial || view.length > length);
    transactions.onRollback(() => this.detach(ptr, (view) => !this.isStillThere(view)));
    store.showRecovered(block);
    const known = this.views
      .get(ptr)
      ?.find((view) => view.length === length)
      ?.buffer.deref();
    if (known?.byteLength === length) return Buffer.from(known);

    const bytes = store.view(block);
    owners.set(bytes.buffer, this.core);
    this.views.set(ptr, [...(this.views.get(ptr) ?? []), { ...block, buffer: new WeakRef(bytes.buffer) }]);
    this.collected.register(bytes.buffer, ptr);
    return bytes;
  }

  /** After a block was freed, moved or cut: detaches the views that reach past the bytes it still has there. */
  cut(ptr: Pointer, length = -1): void {
    if (this.views.size > 0) this.detach(ptr, (view) => view.length > length);
  }

  protectAll(access: Access): void {
    this.space.protectAll(access);
    this.protections.clear();
    this.core.transactions.restrict(access);
  }

  protect(block: BlockRef, access: Access): void {
    const { ptr, length } = block;
    const { pageSize } = system;
    if (length === 0 || ptr % pageSize !== 0 || length % pageSize !== 0) {
      const advice = 'Allocate it with a multiple of Heap.pageSize as its size, and { align: Heap.pageSize }';
      throw new RangeError(`Only a block that fills whole pages can be protected. ${advice}`);
    }
    this.liftStaleProtections();
    this.space.protect(ptr, length, access);
    this.protections.set(ptr, { ...block, access });
  }

  /** Throws if a block's protection forbids this. For use inside a read, with a pointer that has been checked. */
  requireAccess(ptr: Pointer, needed: 'read' | 'readwrite'): void {
    const protection = this.protections.size > 0 ? this.protections.get(ptr) : undefined;
    if (!protection || protection.access === 'readwrite' || protection.access === needed) return;
    if (protection.serial !== auxOf(this.core.memory, ptr)) return;
    const text = `the block at ${ptr} is protected ('${protection.access}'). Call protect('readwrite', ptr) first`;
    throw heapError('HEAP_PROTECTED', this.core.memory.path, text);
  }

  close(): void {
    for (const ptr of this.views.keys()) this.cut(ptr);
  }

  /** For use inside a read. */
  isStillThere(block: BlockRef): boolean {
    const { malloc, memory } = this.core;
    return !isDangling(malloc, block) && sizeOf(memory, block.ptr) >= block.length;
  }

  /** The pages of a protected block that is gone may be another's by now. */
  private liftStaleProtections(): void {
    const { transactions } = this.core;
    for (const protection of this.protections.values()) {
      if (transactions.readUnrestricted(() => this.isStillThere(protection))) continue;
      this.space.unprotect(protection.ptr, protection.length);
      this.protections.delete(protection.ptr);
    }
  }

  /** Also forgets the views that have been collected. */
  private detach(ptr: Pointer, isStale: (view: View) => boolean): void {
    const kept = this.views.get(ptr)?.filter((view) => {
      const buffer = view.buffer.deref();
      if (!buffer || !isStale(view)) return buffer !== undefined;
      system.detach(buffer);
      return false;
    });
    if (kept?.length) this.views.set(ptr, kept);
    else this.views.delete(ptr);
  }
}
