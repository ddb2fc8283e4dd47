import type { Memory } from '../../storage/memory';
import { BlockKind, extraIn, kindIn, sizeOf, tagOf, type Pointer } from '../block';
import { ControlAt, countedUse } from '../control';
import { chunkTag, isChunk, Pool, poolBytes, poolOf } from '../pool';
import { carvedIn, classFor, classOfList, Slab, usedIn } from '../slab';
import { Span } from '../span';
import { freeSpanAt, isBlockAt, isLiveChunk, isSlotOf, slabClaimedAt, usedSpanAt } from './headers';
import { isInBlankPage, PAGE_BYTES, pageOf, touchesBlankPage } from './pages';

/** What is known of where a damaged heap ends. */
export interface Extent {
  /** Where the bytes in use ended, or 0 if that is lost. */
  top: number;
  /** Where the bytes end that were there to be copied. */
  end: number;
  /** True if it is a heap file as a crash left it, so that its pages may be of different ages. */
  wasOpen: boolean;
}

/**
 * Every block that has a live header, found by walking the spans with no help from the control block. Where the row
 * breaks off, the walk goes on word by word until it picks up again.
 */
export class Survey {
  /**
   * Blocks whose own header is sound, but that reach into the page where the next one is not. That is the only sign
   * that a block with no checksum has lost its end.
   */
  readonly torn = new Set<Pointer>();
  /** The pages in which a header should be, and is not. */
  readonly damagedPages = new Set<number>();
  readonly wasOpen: boolean;
  private readonly blocks = new Map<BlockKind, Pointer[]>();
  private readonly end: number;
  private readonly top: number;
  private last: Pointer = 0;
  /** The blocks that were found, counted as the control block counts them. */
  private found = 0;
  /** The bytes that are known not to be in use. Damaged ones may have been. */
  private freeBytes = 0;
  private readonly reached: number;

  /** With `passesTop`, the walk ignores the top, and ends when it has all the blocks that the control block counts. */
  constructor(
    readonly memory: Memory,
    { top, end, wasOpen }: Extent,
    readonly passesTop = false,
  ) {
    this.wasOpen = wasOpen;
    this.end = end;
    this.top = top;
    // Among pages of different ages, the one with the top may be older than the spans after it.
    const stop = top === 0 || wasOpen || passesTop ? end : Math.min(top, end);
    let at: number = ControlAt.FirstSpan;
    while (at + Span.MinBytes <= stop && !(passesTop && this.missing <= 0)) at = this.visitSpan(at, stop);
    this.reached = at;
  }

  /** How many of the blocks that the control block counts were not found. */
  get missing(): number {
    return countedUse(this.memory).blocks - this.found;
  }

  /**
   * Whether the walk ended at a top that is too low. Beyond a true top lies what rollbacks left, so this takes two
   * signs: blocks are missing, and either no span ends at the top or the bytes in use cannot fit below it.
   */
  get hasStoppedShort(): boolean {
    const { top, end } = this;
    if (top === 0 || top >= end || this.wasOpen || this.missing <= 0) return false;
    const { blocks, bytes } = countedUse(this.memory);
    const isCountPlausible = blocks < bytes && bytes < end;
    const endsWithSpan = this.reached === top;
    return !endsWithSpan || (isCountPlausible && bytes > top - ControlAt.FirstSpan - this.freeBytes);
  }

  /** In the order of the file. */
  ofKind(kind: BlockKind): Pointer[] {
    return this.blocks.get(kind) ?? [];
  }

  /**
   * Whether a pointer that may be anything leads to a whole block of this kind. A checksum is the caller's to check.
   */
  isWhole(ptr: Pointer, kind: BlockKind): boolean {
    const hasChecksum = this.memory.hasChecksums && (kind === BlockKind.Entry || kind === BlockKind.Binding);
    return isBlockAt(this.memory, ptr, kind, this.end) && (hasChecksum || !this.torn.has(ptr));
  }

  /** Records the blocks of one span, and returns where the next span starts. */
  private visitSpan(span: number, stop: number): number {
    const { memory } = this;
    const length = usedSpanAt(memory, span);
    if (length === 0) {
      const free = freeSpanAt(memory, span);
      this.freeBytes += free;
      if (free > 0) return span + free;
      if (span < this.top || isInBlankPage(memory, span)) this.recordDamage(span);
      return this.crossGap(span, stop);
    }
    const kind = kindIn(tagOf(memory, span + Span.Block));
    if (kind === BlockKind.Slab) this.visitSlab(span, length);
    else if (kind === BlockKind.Pool) this.visitPool(span, Math.min(span + length, this.end));
    else if (kind !== BlockKind.Registry) this.add(span + Span.Block);
    return span + length;
  }

  private visitSlab(slab: number, length: number): void {
    const { memory, found: foundBefore } = this;
    const list = extraIn(memory.u32(slab + Slab.Tag));
    const sizeClass = classOfList(list)!;
    const carved = Math.min(carvedIn(memory.u32(slab + Slab.State)), sizeClass.slots);
    const last = Math.min(this.end, slab + Slab.FirstBlock + (carved - 1) * sizeClass.stride);
    for (let ptr = slab + Slab.FirstBlock; ptr <= last; ptr += sizeClass.stride) {
      const kind = kindIn(tagOf(memory, ptr));
      if (kind === BlockKind.Free && isSlotOf(memory, slab, ptr)) continue;
      const fits = slabClaimedAt(memory, ptr) === slab && classFor(sizeOf(memory, ptr)) === sizeClass;
      if (fits && (kind === BlockKind.User) === list >= Slab.UserLists) this.add(ptr);
      else this.recordBadHeader(ptr, Slab.SlotHeaderBytes);
    }
    const used = this.found - foundBefore;
    if (used > 0 && used === usedIn(memory.u32(slab + Slab.State))) this.freeBytes += length - used * sizeClass.stride;
  }

  private visitPool(span: number, end: number): void {
    const { memory } = this;
    const pool = span + Span.Block;
    this.found++;
    if (pool + Pool.HeaderBytes > end) return;
    const [chunkSize, chunks, carved] = [Pool.ChunkSize, Pool.Chunks, Pool.Carved].map((at) => memory.u32(pool + at));
    const isSound = poolBytes(chunkSize, chunks) === sizeOf(memory, pool) && carved <= chunks;
    if (!isSound || isInBlankPage(memory, pool + Pool.Carved)) {
      this.recordDamage(pool + Pool.Carved);
      this.crossGap(span, end);
      return;
    }
    this.list(BlockKind.Pool).push(pool);
    for (let index = 0; index < carved; index++) {
      const chunk = pool + poolBytes(chunkSize, index) + Pool.ChunkHeaderBytes;
      if (chunk > end) return;
      if (tagOf(memory, chunk) === chunkTag(BlockKind.Free)) continue;
      const fits = poolOf(memory, chunk) === pool && sizeOf(memory, chunk) <= chunkSize;
      if (fits && isLiveChunk(memory, chunk)) this.add(chunk);
      else this.recordBadHeader(chunk, Pool.ChunkHeaderBytes);
    }
  }

  /** Looks for the next span in use, and on the way for the blocks of slabs and pools whose headers are gone. */
  private crossGap(start: number, stop: number): number {
    const { memory } = this;
    for (let at = start + 8; at + 8 <= stop; at += 8) {
      if (at % PAGE_BYTES === 0 && isInBlankPage(memory, at)) at += PAGE_BYTES - 8;
      else if (usedSpanAt(memory, at) !== 0) return at;
      else if (this.isStray(at + 8, start)) {
        this.add(at + 8);
        if (touchesBlankPage(memory, at + 8, sizeOf(memory, at + 8))) this.torn.add(at + 8);
      }
    }
    return stop;
  }

  /** One word in ten thousand looks like a slot's header by chance, so a block needs a second sign to count. */
  private isStray(ptr: Pointer, gap: number): boolean {
    const { memory } = this;
    if (isLiveChunk(memory, ptr)) return poolOf(memory, ptr) > gap && poolOf(memory, ptr) < ptr;
    const slab = slabClaimedAt(memory, ptr);
    if (slab < gap) return false;
    const { stride } = classFor(sizeOf(memory, ptr))!;
    const hasNeighbour = isSlotOf(memory, slab, ptr - stride) || isSlotOf(memory, slab, ptr + stride);
    return hasNeighbour || (slab === gap && gap < this.top) || isInBlankPage(memory, slab);
  }

  private add(ptr: Pointer): void {
    if (ptr + sizeOf(this.memory, ptr) > this.end) return;
    if (!isChunk(this.memory, ptr)) this.found++;
    this.list(kindIn(tagOf(this.memory, ptr))).push((this.last = ptr));
  }

  private list(kind: BlockKind): Pointer[] {
    if (!this.blocks.has(kind)) this.blocks.set(kind, []);
    return this.blocks.get(kind)!;
  }

  /** Marks the block as torn, since its header may look sound to code that reaches it through a pointer. */
  private recordBadHeader(ptr: Pointer, headerBytes: number): void {
    this.torn.add(ptr);
    this.recordDamage(ptr - headerBytes);
  }

  private recordDamage(offset: number): void {
    const { memory, last } = this;
    if (offset < this.top) this.damagedPages.add(pageOf(offset));
    if (last === 0) return;
    let start = pageOf(offset);
    while (start > last && isInBlankPage(memory, start) && isInBlankPage(memory, start - 1)) start -= PAGE_BYTES;
    if (last + sizeOf(memory, last) > start) this.torn.add(last);
    this.last = 0;
  }
}
