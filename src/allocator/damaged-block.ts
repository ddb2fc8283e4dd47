// Frees a block whose own header cannot be trusted.
import { BlockAt, BlockKind, makeTag, Tag, type Pointer } from './block';
import type { Malloc } from './malloc';
import { hasChunkAt, writeChunkHeader } from './pool';
import { classOfList, Slab } from './slab';
import { flagsOf, Span, SpanFlag, writeWideHeader } from './span';
import { spansOf, type SpanInfo } from './walk';

/** Gives the block the header that its span implies. False if the span has no block there. */
function rewriteHeader({ memory, slabs }: Malloc, span: SpanInfo, ptr: Pointer, kind: BlockKind): boolean {
  const { start, length } = span;
  const first = start + Span.Block;
  if (ptr === first && (flagsOf(memory, start) & SpanFlag.Free) === 0) {
    writeWideHeader(memory, ptr, length - Span.Block, makeTag(kind, Tag.Wide, 3), 0);
  } else if (span.kind === BlockKind.Pool && hasChunkAt(memory, first, ptr)) {
    writeChunkHeader(memory, first, ptr, 0, kind, 0);
  } else if (span.kind === BlockKind.Slab && slabs.listOf(start) < Slab.UserLists && slabs.hasSlotAt(start, ptr)) {
    const { stride } = classOfList(slabs.listOf(start))!;
    memory.setU32(ptr + BlockAt.Tag, makeTag(kind, stride - Slab.SlotHeaderBytes, (ptr - start) / 8));
  } else {
    return false;
  }
  return true;
}

/** Walks the spans to find out what block is at `ptr`. If they show none there, it frees nothing. */
export function freeDamaged(malloc: Malloc, ptr: Pointer, kind: BlockKind): void {
  for (const span of spansOf(malloc.memory)) {
    if (ptr >= span.start + span.length) continue;
    if (rewriteHeader(malloc, span, ptr, kind)) malloc.free(ptr);
    return;
  }
}
