import { getU64, setU64 } from '../mapping/mapped-bytes';
import type { Memory } from '../storage/memory';
import { BlockAt, BlockKind, checkSize, extraIn, kindIn, makeTag, sizeIn, Tag, tagOf, type Pointer } from './block';
import { ControlAt } from './control';
import { freeChunk, hasChunkAt, poolOf, resizeChunk } from './pool';
import { Registry } from './registry';
import { classFor } from './slab';
import { Slabs } from './slabs';
import { lengthOf, Span, spanLengthFor, writeWideHeader } from './span';
import { Spans } from './spans';

/** Spans that users' pointers may lead into are in the registry. */
export function isRegistered(kind: BlockKind): boolean {
  return kind === BlockKind.User || kind === BlockKind.Pool;
}

/** The heap's allocator. Small blocks come from slabs; each of the others is a span. */
export class Malloc {
  readonly spans = new Spans(this.memory);
  readonly registry = new Registry(this.memory, this.spans);
  readonly slabs = new Slabs(this.memory, this.spans, this.registry);

  constructor(readonly memory: Memory) {}

  /** The block's bytes are not initialised, and may be filled through `memory.claim`. */
  allocate(size: number, kind: BlockKind, aux: number, align = 8): Pointer {
    const sizeClass = align === 8 ? classFor(size) : undefined;
    const ptr = sizeClass ? this.slabs.allocate(sizeClass, size, kind, aux, spanLengthFor(size)) : 0;
    if (ptr === 0) return this.allocateWide(size, kind, aux, align);
    this.count(ControlAt.Mallocs, sizeClass!.stride);
    return ptr;
  }

  /** A pool is always a span of its own, however small. */
  allocatePool(size: number, aux: number): Pointer {
    return this.allocateWide(size, BlockKind.Pool, aux, 8);
  }

  /** A user's pointer must have passed `isUserBlock`. A chunk goes back to its pool. */
  free(ptr: Pointer): void {
    const tag = tagOf(this.memory, ptr);
    if (kindIn(tag) === BlockKind.Free) throw this.memory.corrupt(`the block at ${ptr} is in use, but marked free`);
    if (tag & Tag.Pooled) return freeChunk(this.memory, ptr);
    const bytes = sizeIn(tag) === Tag.Wide ? this.freeWide(ptr, tag) : this.slabs.free(ptr, tag);
    this.count(ControlAt.Frees, -bytes);
  }

  /** Changes a block's size without moving it, if it can. */
  resize(ptr: Pointer, size: number): boolean {
    const { memory } = this;
    const tag = tagOf(memory, ptr);
    if (tag & Tag.Pooled) return resizeChunk(memory, ptr, size);
    if (sizeIn(tag) !== Tag.Wide) {
      if (classFor(size) !== classFor(sizeIn(tag))) return false;
      memory.setU32(ptr + BlockAt.Tag, makeTag(kindIn(tag), size, extraIn(tag)));
      return true;
    }
    checkSize(memory, size);
    const span = ptr - Span.Block;
    const before = lengthOf(memory, span);
    if (!this.spans.resize(span, spanLengthFor(size))) return false;
    memory.setU32(ptr + BlockAt.Size, size);
    memory.addU64(ControlAt.UsedBytes, lengthOf(memory, span) - before);
    return true;
  }

  alignOf(ptr: Pointer): number {
    const tag = tagOf(this.memory, ptr);
    return sizeIn(tag) === Tag.Wide ? 1 << Math.max(3, Math.min(16, extraIn(tag))) : 8;
  }

  /**
   * Whether an arbitrary number points to a live block of a user's. The header before it may be user data, so it
   * counts only if the registry and the span's own header confirm it.
   */
  isUserBlock(ptr: number): boolean {
    const { memory, registry } = this;
    if (!(ptr >= ControlAt.FirstSpan + Span.Block && ptr < memory.top && Number.isInteger(ptr / 8))) return false;
    const tag = tagOf(memory, ptr);
    if (kindIn(tag) !== BlockKind.User) return false;
    if (sizeIn(tag) === Tag.Wide) return tag & Tag.Pooled ? this.isCarved(ptr) : registry.has(ptr - Span.Block);
    const slab = ptr - 8 * extraIn(tag);
    if (slab < ControlAt.FirstSpan || slab >= ptr - Span.Block) return false;
    return registry.has(slab) && this.slabs.hasSlotAt(slab, ptr);
  }

  private isCarved(chunk: Pointer): boolean {
    const pool = poolOf(this.memory, chunk);
    const span = pool - Span.Block;
    return span >= ControlAt.FirstSpan && this.registry.has(span) && hasChunkAt(this.memory, pool, chunk);
  }

  private allocateWide(size: number, kind: BlockKind, aux: number, align: number): Pointer {
    const { memory } = this;
    checkSize(memory, size);
    const span = this.spans.take(spanLengthFor(size), align);
    const ptr = span + Span.Block;
    writeWideHeader(memory, ptr, size, makeTag(kind, Tag.Wide, 31 - Math.clz32(align)), aux);
    if (isRegistered(kind)) this.registry.add(span);
    this.count(ControlAt.Mallocs, lengthOf(memory, span));
    return ptr;
  }

  private freeWide(ptr: Pointer, tag: number): number {
    const span = ptr - Span.Block;
    const length = lengthOf(this.memory, span);
    if (isRegistered(kindIn(tag))) this.registry.remove(span);
    // Merging may leave the header where it is, and salvage must not take it for a live one.
    this.memory.setU32(ptr + BlockAt.Tag, BlockKind.Free);
    this.spans.release(span);
    return length;
  }

  /** Each counter lies beside the bytes in use, so that one range covers both. */
  private count(counter: ControlAt.Mallocs | ControlAt.Frees, bytes: number): void {
    const { view } = this.memory.edit(Math.min(counter, ControlAt.UsedBytes), 16);
    setU64(view, counter, getU64(view, counter) + 1);
    setU64(view, ControlAt.UsedBytes, getU64(view, ControlAt.UsedBytes) + bytes);
  }
}
