import type { Memory } from '../storage/memory';
import { BlockKind, extraIn, kindIn, tagOf, type Pointer } from './block';
import { ControlAt } from './control';
import { chunksOf } from './pool';
import { carvedIn, classOfList, Slab } from './slab';
import { flagsOf, lengthOf, Span, SpanFlag } from './span';

export interface SpanInfo {
  start: number;
  length: number;
  /** Free, Slab, or the kind of its one block. */
  kind: BlockKind;
}

/** Every span, in the order of the file. Throws HEAP_CORRUPT where the row breaks off. */
export function* spansOf(memory: Memory, from: number = ControlAt.FirstSpan): Generator<SpanInfo> {
  const { top } = memory;
  for (let start = from, length; start < top; start += length) {
    length = lengthOf(memory, start);
    if (start + length > top) throw memory.corrupt(`the span at ${start} ends beyond the top`);
    const isFree = flagsOf(memory, start) & SpanFlag.Free;
    yield { start, length, kind: isFree ? BlockKind.Free : kindIn(tagOf(memory, start + Span.Block)) };
  }
}

/** Throws HEAP_CORRUPT unless the spans follow each other up to the top. It reads one word in each. */
export function requireRowOfSpans(memory: Memory): void {
  for (const spans = spansOf(memory); !spans.next().done;);
}

type BlockVisitor = (ptr: Pointer, kind: BlockKind, bytes: number) => void;

/** Visits the live blocks of a span, each with the bytes that it takes. */
export function forEachBlock(memory: Memory, span: SpanInfo, visit: BlockVisitor): void {
  const { start, length, kind } = span;
  if (kind === BlockKind.Free || kind === BlockKind.Registry) return;
  if (kind !== BlockKind.Slab) return visit(start + Span.Block, kind, length);
  const sizeClass = classOfList(extraIn(memory.u32(start + Slab.Tag)));
  const carved = carvedIn(memory.u32(start + Slab.State));
  if (!sizeClass || carved > sizeClass.slots || length < sizeClass.slabBytes) {
    throw memory.corrupt(`the header of the slab at ${start} makes no sense`);
  }
  for (let slot = 0, ptr = start + Slab.FirstBlock; slot < carved; slot++, ptr += sizeClass.stride) {
    const slotKind = kindIn(tagOf(memory, ptr));
    if (slotKind !== BlockKind.Free) visit(ptr, slotKind, sizeClass.stride);
  }
}

/** Visits every live block and chunk. */
export function forEachBlockAndChunk(memory: Memory, visit: (ptr: Pointer, kind: BlockKind) => void): void {
  for (const span of spansOf(memory)) {
    forEachBlock(memory, span, visit);
    for (const chunk of span.kind === BlockKind.Pool ? chunksOf(memory, span.start + Span.Block) : []) {
      const kind = kindIn(tagOf(memory, chunk));
      if (kind !== BlockKind.Free) visit(chunk, kind);
    }
  }
}
