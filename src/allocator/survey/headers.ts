// Tests of whether bytes that may be anything look like one of the allocator's headers.
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { BlockAt, BlockKind, extraIn, isLiveKind, kindIn, sizeIn, sizeOf, Tag, tagOf, type Pointer } from '../block';
import { ControlAt } from '../control';
import { isChunkTag } from '../pool';
import { classFor, classOfList, Slab } from '../slab';
import { flagsOf, Span, SpanFlag, spanLengthFor } from '../span';

const FIRST_BLOCK = ControlAt.FirstSpan + Span.Block;

/** Whether a block could start here, and its header be read. */
export function isInside(memory: MappedBytes, ptr: Pointer, size = 0): boolean {
  return ptr >= FIRST_BLOCK && ptr % 8 === 0 && ptr + size <= memory.size;
}

function lengthAt(memory: MappedBytes, span: number): number {
  return memory.u64(span) - flagsOf(memory, span);
}

/** The length of the span in use that starts here, or 0. */
export function usedSpanAt(memory: MappedBytes, span: number): number {
  const ptr = span + Span.Block;
  if (ptr > memory.size || (flagsOf(memory, span) & ~SpanFlag.FollowsFree) !== 0) return 0;
  const tag = tagOf(memory, ptr);
  const kind = kindIn(tag);
  if (sizeIn(tag) !== Tag.Wide || tag & Tag.Pooled || !isLiveKind(kind)) return 0;
  const length = lengthAt(memory, span);
  let needed = spanLengthFor(memory.u32(ptr + BlockAt.Size));
  if (kind === BlockKind.Slab) needed = classOfList(extraIn(tag))?.slabBytes ?? NaN;
  if (kind === BlockKind.Registry) needed = spanLengthFor(2 ** Math.floor(Math.log2(length - Span.Block)));
  return length >= Math.max(needed, Span.MinBytes) && length < needed + Span.MinBytes ? length : 0;
}

/** The length of the free span that starts here, or 0. */
export function freeSpanAt(memory: MappedBytes, span: number): number {
  if (span + Span.MinBytes > memory.size || flagsOf(memory, span) !== SpanFlag.Free) return 0;
  const length = lengthAt(memory, span);
  const fits = length >= Span.MinBytes && span + length <= memory.size;
  return fits && memory.u64(span + length - Span.FooterBytes) === length ? length : 0;
}

/** The slab that a live narrow block here would be a slot of, or 0. */
export function slabClaimedAt(memory: MappedBytes, ptr: Pointer): number {
  const tag = tagOf(memory, ptr);
  const kind = kindIn(tag);
  const sizeClass = classFor(sizeIn(tag));
  if (!sizeClass || !isLiveKind(kind) || kind === BlockKind.Slab) return 0;
  const index = (8 * extraIn(tag) - Slab.FirstBlock) / sizeClass.stride;
  return Number.isInteger(index) && index >= 0 && index < sizeClass.slots ? ptr - 8 * extraIn(tag) : 0;
}

/** Whether there is the header of a slot of this slab here, in use or free. */
export function isSlotOf(memory: MappedBytes, slab: number, ptr: Pointer): boolean {
  return ptr > slab && ptr <= memory.size && ptr - 8 * extraIn(tagOf(memory, ptr)) === slab;
}

export function isLiveChunk(memory: MappedBytes, ptr: Pointer): boolean {
  const tag = tagOf(memory, ptr);
  return isChunkTag(memory, tag, BlockKind.User) || isChunkTag(memory, tag, BlockKind.Entry);
}

/** Whether a pointer that may be anything leads to a live block of this kind, all of which is before `end`. */
export function isBlockAt(memory: MappedBytes, ptr: Pointer, kind: BlockKind, end: number): boolean {
  if (!isInside(memory, ptr) || kindIn(tagOf(memory, ptr)) !== kind) return false;
  const hasHeader =
    slabClaimedAt(memory, ptr) !== 0 || isLiveChunk(memory, ptr) || usedSpanAt(memory, ptr - Span.Block) !== 0;
  return hasHeader && ptr + sizeOf(memory, ptr) <= end;
}
