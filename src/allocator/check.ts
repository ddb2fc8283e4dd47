import type { Audit } from './audit';
import { BlockKind, extraIn, isLiveKind, kindIn, sizeIn, sizeOf, Tag, tagOf, type Pointer } from './block';
import { countedUse } from './control';
import { binFor, BINS } from './free-spans';
import { isRegistered, type Malloc } from './malloc';
import { checkPool } from './pool-check';
import { carvedIn, classFor, classOfList, Slab, SlabState, usedIn } from './slab';
import { flagsOf, lengthOf, Span, SpanFlag, spanLengthFor } from './span';
import { forEachBlock, spansOf, type SpanInfo } from './walk';

/** Walks the body, and compares what it finds with the control block. Lists the library's blocks in the audit. */
export class AllocatorCheck {
  private readonly freeSpans = new Set<number>();
  private readonly slabsWithRoom = new Set<number>();
  private readonly chunks = new Set<number>();
  private blocks = 0;
  private usedBytes = 0;
  private registered = 0;

  constructor(
    private readonly malloc: Malloc,
    private readonly audit: Audit,
  ) {}

  run(): void {
    const { audit } = this;
    audit.isListComplete = audit.attempt('spans', () => this.checkSpans());
    if (!audit.isListComplete) return;
    audit.attempt('free lists', () => this.checkBins());
    audit.attempt('slab lists', () => this.checkSlabLists());
    audit.attempt('registry', () => this.checkRegistry());
    this.checkCounters();
  }

  private checkSpans(): void {
    const { memory } = this.malloc;
    const { audit } = this;
    let followsFree = false;
    for (const span of spansOf(memory)) {
      const flags = flagsOf(memory, span.start);
      const isFree = (flags & SpanFlag.Free) !== 0;
      if (flags - Number(isFree) !== (followsFree ? SpanFlag.FollowsFree : 0)) {
        audit.report(`the span at ${span.start} has the wrong flags`);
      }
      if (isFree) this.checkFree(span, followsFree);
      else if (span.kind === BlockKind.Registry) this.chunks.add(span.start + Span.Block);
      else if (span.kind === BlockKind.Slab) audit.attempt('slabs', () => this.checkSlab(span));
      else this.checkWide(span);
      followsFree = isFree;
    }
    if (followsFree) audit.report('the last span is free');
  }

  private checkFree({ start, length }: SpanInfo, followsFree: boolean): void {
    this.freeSpans.add(start);
    if (followsFree) this.audit.report(`the free span at ${start} is not merged with the one before`);
    if (this.malloc.memory.u64(start + length - Span.FooterBytes) !== length) {
      this.audit.report(`the free span at ${start} has the wrong footer`);
    }
  }

  private checkWide({ start, length, kind }: SpanInfo): void {
    const { memory } = this.malloc;
    const ptr = start + Span.Block;
    const spare = length - spanLengthFor(sizeOf(memory, ptr));
    if (sizeIn(tagOf(memory, ptr)) !== Tag.Wide || spare < 0 || spare >= Span.MinBytes) {
      this.audit.report(`the size of the block at ${ptr} does not match its span`);
    }
    if (tagOf(memory, ptr) & Tag.Pooled) this.audit.report(`the header of the block at ${ptr} is wrong`);
    if (isRegistered(kind)) this.checkRegistered(start);
    if (kind === BlockKind.Pool) this.audit.attempt('pools', () => checkPool(this.audit, ptr));
    this.countBlock(ptr, kind, length);
  }

  private checkSlab(span: SpanInfo): void {
    const { memory, slabs } = this.malloc;
    const slab = span.start;
    const list = slabs.listOf(slab);
    const isUsers = list >= Slab.UserLists;
    let used = 0;
    forEachBlock(memory, span, (ptr, kind, bytes) => {
      const tag = tagOf(memory, ptr);
      const fits = classFor(sizeIn(tag))?.stride === bytes && ptr - 8 * extraIn(tag) === slab;
      if (!fits || (kind === BlockKind.User) !== isUsers)
        this.audit.report(`the header of the block at ${ptr} is wrong`);
      this.countBlock(ptr, kind, bytes);
      used++;
    });
    const state = memory.u32(slab + Slab.State);
    if (used === 0 || used !== usedIn(state)) {
      this.audit.report(`the slab at ${slab} counts ${usedIn(state)} blocks, and holds ${used}`);
    }
    if (!this.listsAllFreeSlots(slab, state, carvedIn(state) - used)) {
      this.audit.report(`the free slots of the slab at ${slab} are not all in its list`);
    }
    if (used < classOfList(list)!.slots) this.slabsWithRoom.add(slab);
    if (isUsers) this.checkRegistered(slab);
  }

  private listsAllFreeSlots(slab: number, state: number, count: number): boolean {
    const { memory, slabs } = this.malloc;
    let slot = state & SlabState.FreeMask;
    for (; count > 0; count--) {
      const tag = slabs.hasSlotAt(slab, slab + 8 * slot) && tagOf(memory, slab + 8 * slot);
      if (tag === false || kindIn(tag) !== BlockKind.Free || extraIn(tag) !== slot) return false;
      slot = sizeIn(tag);
    }
    return slot === 0;
  }

  private checkRegistered(span: number): void {
    this.registered++;
    this.audit.attempt('registry', () => {
      if (!this.malloc.registry.has(span)) this.audit.report(`the span at ${span} is missing from the registry`);
    });
  }

  private countBlock(ptr: Pointer, kind: BlockKind, bytes: number): void {
    this.blocks++;
    this.usedBytes += bytes;
    if (!isLiveKind(kind)) this.audit.report(`the block at ${ptr} is of no known kind`);
    else if (kind !== BlockKind.User) this.audit.list(ptr);
  }

  private checkBins(): void {
    const { memory, spans } = this.malloc;
    for (let bin = 0; bin < BINS; bin++) {
      const listed = [...spans.free.inBin(bin)];
      if (spans.free.isMarked(bin) !== listed.length > 0) this.audit.report(`the bit of free list ${bin} is wrong`);
      for (const span of listed) {
        const belongs = this.freeSpans.delete(span) && binFor(lengthOf(memory, span)) === bin;
        if (!belongs) this.audit.report(`free list ${bin} holds ${span}, which does not belong there`);
      }
    }
    for (const span of this.freeSpans) this.audit.report(`the free span at ${span} is in no free list`);
  }

  private checkSlabLists(): void {
    const { slabs } = this.malloc;
    for (let list = 0; list < 2 * Slab.UserLists; list++) {
      for (const slab of slabs.withRoom(list)) {
        const belongs = this.slabsWithRoom.delete(slab) && slabs.listOf(slab) === list;
        if (!belongs) this.audit.report(`slab list ${list} holds ${slab}, which does not belong there`);
      }
    }
    for (const slab of this.slabsWithRoom) this.audit.report(`the slab at ${slab} has room, but is in no list`);
  }

  private checkRegistry(): void {
    const { registry } = this.malloc;
    if (registry.count !== this.registered)
      this.audit.report(`the registry counts ${registry.count} spans, of ${this.registered}`);
    for (const chunk of registry.chunks()) {
      if (!this.chunks.delete(chunk)) this.audit.report(`the registry's chunk at ${chunk} is not one`);
    }
    for (const chunk of this.chunks) this.audit.report(`the registry chunk at ${chunk} is leaked`);
  }

  private checkCounters(): void {
    const { blocks, bytes } = countedUse(this.malloc.memory);
    if (blocks !== this.blocks) this.audit.report(`the control block counts ${blocks} live blocks, of ${this.blocks}`);
    if (bytes !== this.usedBytes)
      this.audit.report(`the control block counts ${bytes} bytes in use, of ${this.usedBytes}`);
  }
}
