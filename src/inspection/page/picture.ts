// The heap as a fixed number of cells, so that a page is no larger for a larger heap.
import { Audit } from '../../allocator/audit';
import { BlockKind, sizeIn, Tag, tagOf, type Pointer } from '../../allocator/block';
import { ControlAt } from '../../allocator/control';
import { classFor, Slab } from '../../allocator/slab';
import { lengthOf, Span } from '../../allocator/span';
import { forEachBlock, spansOf } from '../../allocator/walk';
import { quote } from '../../common/text';
import type { Core } from '../../structures/core/core';
import { descriptorOf } from '../../structures/kinds';
import { readableBindings } from '../report';

export const COLUMNS = 160;
export const ROWS = 40;

/** Owners that have no name. The bindings are numbered after them, in their order. */
export const enum Owner {
  Free,
  SlabRoom,
  Library,
  Unnamed,
  FirstBinding,
}

/** Each cell has the owner of the byte in its middle, so owners that are mixed show in proportion. */
export class Picture {
  readonly cells = new Uint32Array(COLUMNS * ROWS);
  readonly cellBytes: number;
  /** The exact bytes of each owner. */
  readonly bytes = [0, 0, 0, 0];
  readonly problems: string[];

  /** Runs inside a read. */
  constructor(
    private readonly core: Core,
    fileBytes: number,
  ) {
    const audit = new Audit(core.memory);
    this.problems = audit.problems;
    this.bytes[Owner.Free] = fileBytes - ControlAt.FirstSpan;
    this.cellBytes = this.bytes[Owner.Free] / this.cells.length;
    audit.attempt('spans', () => this.paintSpans());
    const painted = new Set<Pointer>();
    for (const binding of readableBindings(core, audit)) {
      const owner = this.bytes.push(0) - 1;
      // A block with several names counts for the first.
      if (painted.has(binding.ptr)) continue;
      painted.add(binding.ptr);
      const from = core.malloc.isUserBlock(binding.ptr) ? Owner.Unnamed : Owner.Library;
      audit.attempt(`${binding.kind} ${quote(binding.name)}`, () =>
        descriptorOf(binding).walk(core, binding, (ptr) => this.moveBlock(ptr, from, owner)),
      );
    }
  }

  private paintSpans(): void {
    const { memory } = this.core;
    for (const span of spansOf(memory)) {
      if (span.kind === BlockKind.Free) continue;
      this.move(span.start, span.length, Owner.Free, Owner.SlabRoom);
      forEachBlock(memory, span, (ptr, kind) =>
        this.moveBlock(ptr, Owner.SlabRoom, kind === BlockKind.User ? Owner.Unnamed : Owner.Library),
      );
    }
  }

  private moveBlock(ptr: Pointer, from: number, to: number): void {
    const { memory } = this.core;
    const size = sizeIn(tagOf(memory, ptr));
    if (size === Tag.Wide) this.move(ptr - Span.Block, lengthOf(memory, ptr - Span.Block), from, to);
    else this.move(ptr - Slab.SlotHeaderBytes, classFor(size)?.stride ?? 0, from, to);
  }

  private move(start: number, length: number, from: number, to: number): void {
    this.bytes[from] -= length;
    this.bytes[to] += length;
    const first = this.cellFrom(start);
    const end = this.cellFrom(start + length);
    if (first < end) this.cells.fill(to, first, end);
  }

  /** The first cell whose middle is at this offset or beyond. */
  private cellFrom(offset: number): number {
    return Math.max(0, Math.ceil((offset - ControlAt.FirstSpan) / this.cellBytes - 0.5));
  }
}
