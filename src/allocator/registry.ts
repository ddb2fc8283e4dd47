// The spans that hold users' blocks, in a dense array. Each such span keeps its registry index in its header.
// A user can write bytes that look like a header, but cannot make the array point to them: that is what makes the
// check of a pointer exact.
//
// Indexes below 128 are in the control block. Those from 2ᵏ up to 2ᵏ⁺¹ are in chunk k, a span of their own.
import type { Memory } from '../storage/memory';
import { BlockAt, BlockKind, makeTag, Tag } from './block';
import { ControlAt } from './control';
import { Span, spanLengthFor } from './span';
import type { Spans } from './spans';

const FIRST_CHUNK_SPANS = 128;
const INDEX_AT = Span.Block + BlockAt.RegistryIndex;

function chunkPointerFor(index: number): number {
  return ControlAt.RegistryChunks + 8 * (31 - Math.clz32(index));
}

/** The first index from this one on that needs a new chunk. */
export function nextChunkStart(index: number): number {
  return index <= FIRST_CHUNK_SPANS ? FIRST_CHUNK_SPANS : 2 ** (32 - Math.clz32(index - 1));
}

export function chunkSpanLength(firstIndex: number): number {
  return spanLengthFor(8 * firstIndex);
}

export class Registry {
  constructor(
    private readonly memory: Memory,
    private readonly spans: Spans,
  ) {}

  get count(): number {
    return this.memory.u32(ControlAt.RegistryCount);
  }

  /** Returns 0 if no span has this index. */
  spanAt(index: number): number {
    return index < this.count ? this.memory.u64(this.placeOf(index)) : 0;
  }

  has(span: number): boolean {
    return this.spanAt(this.memory.u32(span + INDEX_AT)) === span;
  }

  /** The blocks that the chunks are in. */
  *chunks(): Generator<number> {
    for (let first = FIRST_CHUNK_SPANS; first < this.count; first *= 2) yield this.memory.u64(chunkPointerFor(first));
  }

  add(span: number): void {
    const { memory, count: index } = this;
    // A damaged count must neither choose the size of the next chunk, nor send a store to a chunk that is not there.
    if (index > FIRST_CHUNK_SPANS && memory.u64(chunkPointerFor(index - 1)) === 0) {
      throw memory.corrupt(`the registry counts ${index} spans, and has no room for so many`);
    }
    if (index === nextChunkStart(index)) {
      const chunk = this.spans.take(chunkSpanLength(index), 8) + Span.Block;
      memory.setU64(chunk + BlockAt.RegistryIndex, 0);
      memory.setU64(chunk + BlockAt.Tag, makeTag(BlockKind.Registry, Tag.Wide, 0));
      memory.setU64(chunkPointerFor(index), chunk);
    }
    this.put(index, span);
    memory.setU32(ControlAt.RegistryCount, index + 1);
  }

  /** The last span takes over the removed span's index, so that the array stays dense. */
  remove(span: number): void {
    const { memory } = this;
    if (!this.has(span)) throw memory.corrupt(`the span at ${span} is missing from the registry`);
    const last = this.count - 1;
    this.put(memory.u32(span + INDEX_AT), this.spanAt(last));
    memory.setU32(ControlAt.RegistryCount, last);
    if (last === nextChunkStart(last)) this.spans.release(memory.u64(chunkPointerFor(last)) - Span.Block);
  }

  private put(index: number, span: number): void {
    this.memory.setU64(this.placeOf(index), span);
    this.memory.setU32(span + INDEX_AT, index);
  }

  private placeOf(index: number): number {
    if (index < FIRST_CHUNK_SPANS) return ControlAt.FirstRegistryChunk + 8 * index;
    const first = (1 << (31 - Math.clz32(index))) >>> 0;
    return this.memory.u64(chunkPointerFor(index)) + 8 * (index - first);
  }
}
