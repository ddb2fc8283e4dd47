// Users hold pointers to their blocks and chunks, so a new heap must have each where the old one had it.
import type { Transactions } from '../storage/transactions';
import { auxOf, BlockKind, makeTag, sizeOf, Tag, tagOf, type Pointer } from './block';
import { ControlAt } from './control';
import type { Malloc } from './malloc';
import { formatPool, poolBytes, takeChunk } from './pool';
import { classFor } from './slab';
import { listFor } from './slabs';
import { lengthOf, Span, writeWideHeader } from './span';
import { userSpanOf, type UserBlocks, type UserSpan } from './user-blocks';

function* userSpansIn(blocks: UserBlocks): Generator<UserSpan & { blocks: Pointer[] }> {
  let span: (UserSpan & { blocks: Pointer[] }) | undefined;
  for (const ptr of blocks.all()) {
    if (span && ptr >= span.start + span.length) {
      yield span;
      span = undefined;
    }
    (span ??= { ...userSpanOf(blocks, ptr), blocks: [] }).blocks.push(ptr);
  }
  if (span) yield span;
}

/** Puts users' blocks and chunks into an empty heap, each at its old address. */
export class Pinned {
  count = 0;
  /** The one nearest the end of the file, or 0. */
  last: Pointer = 0;
  /** They have no owner yet. */
  readonly pools: Pointer[] = [];

  constructor(
    private readonly from: UserBlocks,
    private readonly to: Malloc,
    private readonly transactions: Transactions,
  ) {
    this.takeSpans();
    for (const span of userSpansIn(from)) {
      if (span.kind === BlockKind.User) this.copyWide(span.blocks[0]);
      else if (span.kind === BlockKind.Slab) this.copySlab(span.start, span.blocks);
      else this.copyPool(span.start + Span.Block, span.blocks);
      this.write(() => to.registry.add(span.start));
      this.count += span.blocks.length;
      this.last = span.blocks.at(-1)!;
    }
  }

  /** Takes every users' span before anything else can. While no span is free, each one comes from the top. */
  private takeSpans(): void {
    const { spans, memory } = this.to;
    const fillers: number[] = [];
    let previous = 0;
    for (const { start, length } of userSpansIn(this.from)) {
      this.write(() => {
        const gap = start - memory.top;
        if (gap >= Span.MinBytes) fillers.push(spans.take(gap, 8));
        else if (gap > 0) spans.resize(previous, start - previous);
        previous = spans.take(length, 8);
        if (previous !== start) throw this.from.memory.corrupt(`the span at ${start} overlaps the one before`);
      });
    }
    for (const filler of fillers) this.write(() => spans.release(filler));
  }

  private copyWide(ptr: Pointer): void {
    const { memory } = this.from;
    this.write(() => {
      this.addWide(ptr, sizeOf(memory, ptr), tagOf(memory, ptr), auxOf(memory, ptr));
      this.copyBytes(ptr);
    });
  }

  private copySlab(slab: number, blocks: Pointer[]): void {
    const anySize = sizeOf(this.from.memory, blocks[0]);
    const list = listFor(classFor(anySize)!, BlockKind.User);
    this.write(() => this.to.slabs.format(slab, list));
    this.fill(blocks, (size, aux) => this.to.allocate(size, BlockKind.User, aux));
  }

  private copyPool(pool: Pointer, chunks: Pointer[]): void {
    const { memory } = this.to;
    const place = this.from.placeOf(pool);
    this.write(() => {
      this.addWide(pool, poolBytes(place.chunkSize, place.chunks), makeTag(BlockKind.Pool, Tag.Wide, 3), place.id);
      formatPool(memory, pool, { ...place, owner: 0, older: 0 });
    });
    this.fill(chunks, (size, aux) => takeChunk(memory, pool, size, BlockKind.User, aux));
    this.pools.push(pool);
  }

  /** A new slab or pool hands out its places in order. Those between the blocks are taken too, and then given back. */
  private fill(blocks: Pointer[], take: (size: number, aux: number) => Pointer): void {
    const { memory } = this.from;
    const skipped: Pointer[] = [];
    for (const ptr of blocks) {
      const takeNext = (): Pointer => this.write(() => take(sizeOf(memory, ptr), auxOf(memory, ptr)));
      let taken = takeNext();
      for (; taken < ptr; taken = takeNext()) skipped.push(taken);
      if (taken !== ptr) throw memory.corrupt(`the block at ${ptr} is out of step with its neighbours`);
      this.write(() => this.copyBytes(ptr));
    }
    for (const ptr of skipped.reverse()) this.write(() => this.to.free(ptr));
  }

  private addWide(ptr: Pointer, size: number, tag: number, aux: number): void {
    const { memory } = this.to;
    writeWideHeader(memory, ptr, size, tag, aux);
    memory.addU64(ControlAt.Mallocs, 1);
    memory.addU64(ControlAt.UsedBytes, lengthOf(memory, ptr - Span.Block));
  }

  private copyBytes(ptr: Pointer): void {
    const size = sizeOf(this.from.memory, ptr);
    const { bytes, start } = this.to.memory.claim(ptr, size);
    bytes.set(this.from.memory.peek(ptr, size), ptr - start);
  }

  private write<T>(change: () => T): T {
    return this.transactions.write(change);
  }
}
