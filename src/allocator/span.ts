// From the control block to the top, the body is a row of spans. Two free spans are never neighbours, and the last
// span is never free.
//
//   in use   0  u64  length, plus the flags below
//            8       a wide block's header (block.ts)
//           24       the block
//
//   free     0  u64  length, plus the flags
//            8  u64  the next free span of its bin
//           16  u64  the one before
//           −8  u64  length again, at its end, for the span after it to find its start
import type { MappedBytes } from '../mapping/mapped-bytes';
import type { Memory } from '../storage/memory';
import { BlockAt, type Pointer } from './block';

export const enum Span {
  Links = 8,
  Block = 24,
  FooterBytes = 8,
  MinBytes = 32,
}

export const enum SpanFlag {
  Free = 1,
  FollowsFree = 2,
  All = 7,
}

export function flagsOf(memory: MappedBytes, span: number): number {
  return memory.u32(span) & SpanFlag.All;
}

export function lengthOf(memory: MappedBytes, span: number): number {
  const length = memory.u64(span) - flagsOf(memory, span);
  if (length < Span.MinBytes) throw memory.corrupt(`the span at ${span} has the length ${length}`);
  if (span + length > memory.size) memory.refresh();
  if (span + length > memory.size) throw memory.corrupt(`the span at ${span} ends beyond the top`);
  return length;
}

/** The span that a wide block of this size needs. */
export function spanLengthFor(size: number): number {
  return Math.max(Span.MinBytes, Span.Block + Math.ceil(size / 8) * 8);
}

/** Writes the header of a wide block. A chunk has the same form, with its place in the pool for `index`. */
export function writeWideHeader(memory: Memory, ptr: Pointer, size: number, tag: number, aux: number, index = 0): void {
  const { view, start } = memory.edit(ptr + BlockAt.RegistryIndex, BlockAt.WideHeaderBytes);
  view.setUint32(ptr + BlockAt.RegistryIndex - start, index, true);
  view.setUint32(ptr + BlockAt.Size - start, size, true);
  view.setInt32(ptr + BlockAt.Tag - start, tag, true);
  view.setInt32(ptr + BlockAt.Aux - start, aux, true);
}
