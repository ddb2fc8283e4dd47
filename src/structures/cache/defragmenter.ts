// When the sizes of a cache's values drift, the few entries that stay keep slabs in use, and cut the free space into
// pieces that no new entry fits. The file would then grow for each new size. So where much of the heap is free, a cache
// makes the room that it needs by packing the blocks of one stretch of the file together.
import { extraIn, sizeIn, Tag, tagOf, type Pointer } from '../../allocator/block';
import { ControlAt } from '../../allocator/control';
import { Span, spanLengthFor } from '../../allocator/span';
import { blocksIn, sparseStretches } from '../../allocator/stretches';
import { spansOf } from '../../allocator/walk';
import { HASHES } from '../../encoding/hash';
import type { Core } from '../core/core';
import { ifThereIsRoom } from '../entry/arena';
import { entryAt } from '../hash-table/slots';
import type { CacheTable } from './cache-table';
import { Mover, type Movable } from './mover';

/** So much of the heap may be free before the file stops growing: a share of the cache's bytes, and some more. */
const TOLERATED_SHARE = 1 / 3;
const TOLERATED_BYTES = 2 ** 20;
/** Beside an entry's block, a store may need a slab, a table and a segment. The blocks that move may need slabs too. */
const EXTRA_BYTES = 32 * 1024;
const SAMPLES = 8;
const MOST_TRIES = 3;

/** Its methods run inside a transaction. */
export class Defragmenter {
  private readonly memory = this.core.memory;
  private readonly malloc = this.core.malloc;
  /** The file's size when it last found nothing to clear. It then lets the file grow once before it looks again. */
  private sizeAtFailure = 0;

  constructor(
    private readonly core: Core,
    private readonly table: CacheTable,
  ) {}

  /** Makes room for an entry of this size, if the file would otherwise grow while much of it is free. */
  prepareFor(size: number): void {
    const { memory, core } = this;
    const free = memory.top - ControlAt.FirstSpan - memory.u64(ControlAt.UsedBytes);
    if (free < TOLERATED_BYTES || free < TOLERATED_BYTES + TOLERATED_SHARE * this.table.bytes) return;
    const length = spanLengthFor(size) + EXTRA_BYTES;
    if (memory.size === this.sizeAtFailure || this.malloc.spans.hasRoomFor(length)) return;
    const clear = (): void => void (this.clear(length) || (this.sizeAtFailure = memory.size));
    // In a commit of its own, so that the entry needs no undo for the bytes that it takes.
    ifThereIsRoom(core, () => (core.transactions.isUnchanged ? core.transactions.commitApart(clear) : clear()));
  }

  /** Tries to make a free span of this length, and returns whether it did. */
  clear(length: number): boolean {
    const { malloc } = this;
    const mover = new Mover(this.core);
    for (let tries = 0; tries < MOST_TRIES && !malloc.spans.hasRoomFor(length); tries++) {
      const movables = this.findMovables(mover, length + EXTRA_BYTES);
      if (!movables) break;
      mover.repack(movables);
    }
    return malloc.spans.hasRoomFor(length);
  }

  /** Whether a span of this length would fit below `end`, were the heap's caches empty. */
  couldFit(length: number, end: number): boolean {
    const { malloc, memory } = this;
    if (length > end - ControlAt.FirstSpan) return false;
    if (malloc.spans.hasRoomFor(length)) return true;
    const mover = new Mover(this.core);
    const fitsFrom = (first: number, most: number): boolean => {
      let start = first;
      for (const span of spansOf(memory, first)) {
        if (span.start - first > most) return false;
        const isOfCaches = blocksIn(malloc, span).every((block) => mover.examine(block));
        if (!isOfCaches) start = span.start + span.length;
        else if (span.start + span.length - start >= length) return true;
      }
      return end - start >= length;
    };
    // A look at the whole heap takes long, and is seldom needed.
    return this.randomSpans().some((span) => fitsFrom(span, length)) || fitsFrom(ControlAt.FirstSpan, Infinity);
  }

  /** The blocks of a stretch that has so many bytes free, and whose blocks can all be moved. */
  private findMovables(mover: Mover, freeBytes: number): Movable[] | undefined {
    const { malloc } = this;
    for (const { spans } of sparseStretches(malloc, freeBytes, this.randomSpans())) {
      const movables: (Movable | undefined)[] = [];
      const isMovable = (block: Pointer): boolean => movables[movables.push(mover.examine(block)) - 1] !== undefined;
      if (spans.every((span) => blocksIn(malloc, span).every(isMovable))) return movables as Movable[];
    }
    return undefined;
  }

  /** The spans of a few entries. */
  private randomSpans(): number[] {
    const { memory } = this;
    const { directory, checks } = this.table;
    const spans: number[] = [];
    for (let left = directory.address === 0 ? 0 : SAMPLES; left > 0; left--) {
      const hash = Math.floor(Math.random() * HASHES);
      const [table, slots] = [directory.tableFor(hash), directory.slots];
      let entry = 0;
      for (let step = 0; step < slots && entry === 0; step++) entry = entryAt(memory, table, (hash + step) % slots);
      if (entry !== 0 && checks.isSound(entry)) spans.push(this.spanOf(entry));
    }
    return spans;
  }

  private spanOf(block: Pointer): number {
    const tag = tagOf(this.memory, block);
    return sizeIn(tag) === Tag.Wide ? block - Span.Block : block - 8 * extraIn(tag);
  }
}
