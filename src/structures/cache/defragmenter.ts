// When the sizes of a cache's values drift, the few entries that stay keep slabs in use, and cut the free space into
// pieces that no new entry fits. The file would then grow for each new size. So where much of the heap is free, a cache
// makes the room that it needs by moving the blocks out of a stretch of the file.
import { auxOf, BlockKind, extraIn, kindIn, sizeIn, sizeOf, Tag, tagOf, type Pointer } from '../../allocator/block';
import { ControlAt } from '../../allocator/control';
import { classOfList, Slab, usedIn } from '../../allocator/slab';
import { flagsOf, Span, SpanFlag, spanLengthFor } from '../../allocator/span';
import { forEachBlock, spansOf, type SpanInfo } from '../../allocator/walk';
import { HASHES } from '../../encoding/hash';
import type { Core } from '../core/core';
import { ifThereIsRoom } from '../entry/arena';
import { entryAt } from '../hash-table/slots';
import type { CacheTable } from './cache-table';
import { Mover } from './mover';

/** So much of the heap may be free before the file stops growing: a share of the cache's bytes, and some more. */
const TOLERATED_SHARE = 1 / 3;
const TOLERATED_BYTES = 2 ** 20;
/** Beside an entry's block, a store may need a slab, a table and a segment. */
const EXTRA_BYTES = 32 * 1024;
const SAMPLES = 16;
/** A stretch that is fuller than this is not worth clearing. */
const MOST_FILL = 0.75;

/** Spans that follow each other. */
interface Stretch {
  start: number;
  end: number;
  spans: SpanInfo[];
  usedBytes: number;
}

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
    const mover = new Mover(this.core);
    const stretch = this.samples(length)
      .filter(({ start, end, usedBytes }) => end - start >= length && usedBytes <= MOST_FILL * length)
      .sort((a, b) => a.usedBytes - b.usedBytes)
      .find(({ spans }) => spans.every((span) => this.isMovable(span, mover)));
    if (stretch) this.moveOut(stretch, mover);
    return stretch !== undefined;
  }

  /** Whether a span of this length would fit below `end`, were this cache empty. */
  couldFit(length: number, end: number): boolean {
    if (length > end - ControlAt.FirstSpan) return false;
    if (this.malloc.spans.hasRoomFor(length)) return true;
    const mover = new Mover(this.core);
    const isOwn = (span: SpanInfo): boolean =>
      this.blocksIn(span).every((each) => mover.ownerOf(each)?.root === this.table.root);
    if (this.samples(length).some(({ start, end, spans }) => end - start >= length && spans.every(isOwn))) return true;
    let start: number = ControlAt.FirstSpan;
    for (const span of spansOf(this.memory)) {
      if (!isOwn(span)) start = span.start + span.length;
      else if (span.start + span.length - start >= length) return true;
    }
    return end - start >= length;
  }

  /** Stretches of this length, or up to the top, that begin at entries picked at random. */
  private samples(length: number): Stretch[] {
    const { memory } = this;
    const { directory, checks } = this.table;
    const stretches: Stretch[] = [];
    for (let left = directory.address === 0 ? 0 : SAMPLES; left > 0; left--) {
      const hash = Math.floor(Math.random() * HASHES);
      const [table, slots] = [directory.tableFor(hash), directory.slots];
      let entry = 0;
      for (let step = 0; step < slots && entry === 0; step++) entry = entryAt(memory, table, (hash + step) % slots);
      if (entry !== 0 && checks.isSound(entry)) stretches.push(this.stretchFrom(this.spanOf(entry), length));
    }
    return stretches;
  }

  private spanOf(block: Pointer): number {
    const tag = tagOf(this.memory, block);
    return sizeIn(tag) === Tag.Wide ? block - Span.Block : block - 8 * extraIn(tag);
  }

  private stretchFrom(first: number, length: number): Stretch {
    const { memory } = this;
    const start = flagsOf(memory, first) & SpanFlag.FollowsFree ? first - memory.u64(first - Span.FooterBytes) : first;
    const stretch: Stretch = { start, end: start, spans: [], usedBytes: 0 };
    for (const span of spansOf(memory, start)) {
      stretch.spans.push(span);
      stretch.end += span.length;
      stretch.usedBytes += this.usedBytesOf(span);
      if (stretch.end - start >= length) break;
    }
    return stretch;
  }

  private usedBytesOf({ start, length, kind }: SpanInfo): number {
    if (kind !== BlockKind.Slab) return kind === BlockKind.Free ? 0 : length;
    const stride = classOfList(this.malloc.slabs.listOf(start))?.stride ?? length;
    return stride * usedIn(this.memory.u32(start + Slab.State));
  }

  private blocksIn(span: SpanInfo): Pointer[] {
    // The registry's chunks are no blocks to `forEachBlock`.
    const blocks: Pointer[] = span.kind === BlockKind.Registry ? [span.start + Span.Block] : [];
    forEachBlock(this.memory, span, (block) => blocks.push(block));
    return blocks;
  }

  private isMovable(span: SpanInfo, mover: Mover): boolean {
    return this.blocksIn(span).every((block) => mover.ownerOf(block));
  }

  /** Nothing is freed until the end. So the allocator, if it offers a place inside the stretch, does so only once. */
  private moveOut({ start, end, spans }: Stretch, mover: Mover): void {
    const { memory, malloc } = this;
    const blocks = spans.flatMap((span) => this.blocksIn(span));
    const refused: Pointer[] = [];
    for (const block of blocks) {
      const allocate = (): Pointer =>
        malloc.allocate(sizeOf(memory, block), kindIn(tagOf(memory, block)), auxOf(memory, block));
      let copy = allocate();
      for (; copy >= start && copy < end; copy = allocate()) refused.push(copy);
      mover.move(block, copy);
    }
    for (const block of [...blocks, ...refused]) malloc.free(block);
  }
}
