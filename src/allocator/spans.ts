import type { Memory } from '../storage/memory';
import { ControlAt } from './control';
import { FreeSpans } from './free-spans';
import { flagsOf, lengthOf, Span, SpanFlag } from './span';

const PAGE_BYTES = 4096;
/** Most pages of a smaller heap are written back anyway, so it need not spend space on saving one. */
const LARGE_HEAP_BYTES = 2 ** 24;

/** Bytes to skip so that an offset is aligned. They must be none, or enough for a free span. */
function leadFor(offset: number, align: number): number {
  const lead = (align - (offset % align)) % align;
  return lead === 0 || lead >= Span.MinBytes ? lead : lead + Math.max(align, Span.MinBytes);
}

/** Hands out spans and takes them back, splitting and merging them, in constant time. */
export class Spans {
  readonly free = new FreeSpans(this.memory);

  constructor(private readonly memory: Memory) {}

  /** Whether `take` would succeed without growing the file. */
  hasRoomFor(length: number): boolean {
    return this.memory.hasRoomAtTop(length) || this.free.find(length) !== 0;
  }

  /** A span of at least this length, whose block is aligned. */
  take(length: number, align: number): number {
    const found = this.free.find(align > 8 ? length + align + Span.MinBytes : length);
    return this.takeFrom(found, align > 8 ? leadFor((found || this.memory.top) + Span.Block, align) : 0, length);
  }

  /** Like `take`. In a large heap, a span from the top starts on a page, if the file has room for that. */
  takeOnPage(length: number): number {
    const { memory } = this;
    const found = this.free.find(length);
    const lead = found || memory.top < LARGE_HEAP_BYTES ? 0 : leadFor(memory.top, PAGE_BYTES);
    return this.takeFrom(found, lead > 0 && memory.hasRoomAtTop(lead + length) ? lead : 0, length);
  }

  /** Takes from a free span or, if that is 0, from the top. The first `lead` bytes stay free. */
  private takeFrom(found: number, lead: number, length: number): number {
    const { memory } = this;
    const start = found || memory.top;
    const span = start + lead;
    const flags = lead > 0 ? SpanFlag.FollowsFree : 0;
    if (found) {
      this.occupy(span, flags, length, start + this.absorb(found));
    } else {
      // Blocks would be overwritten if damage had lowered the top.
      if (memory.u64(ControlAt.UsedBytes) > start - ControlAt.FirstSpan) {
        throw memory.corrupt('its control block counts more bytes in use than lie below its top');
      }
      memory.setTop(span + length);
      memory.setU64(span, length + flags);
    }
    if (lead > 0) this.free.add(start, lead);
    return span;
  }

  release(span: number): void {
    const { memory } = this;
    const flags = flagsOf(memory, span);
    if (flags & SpanFlag.Free) throw memory.corrupt(`the span at ${span} is in use, but marked free`);
    const end = span + lengthOf(memory, span);
    const start = flags & SpanFlag.FollowsFree ? span - memory.u64(span - Span.FooterBytes) : span;
    if (start !== span && this.free.remove(start) !== span - start) {
      throw memory.corrupt(`the two lengths of the free span at ${start} differ`);
    }
    this.vacate(start, end);
  }

  /** Changes a span's length where it is, if there is room. At the top, it grows the file only if nothing else fits. */
  resize(span: number, length: number): boolean {
    const { memory } = this;
    const flags = flagsOf(memory, span);
    const end = span + lengthOf(memory, span);
    const more = span + length - end;
    if (more <= 0) {
      if (-more < Span.MinBytes) return true;
      memory.setU64(span, length + flags);
      this.vacate(span + length, end);
    } else if (end === memory.top) {
      if (!memory.hasRoomAtTop(more) && this.free.find(length) !== 0) return false;
      memory.setTop(span + length);
      memory.setU64(span, length + flags);
    } else {
      if (!(flagsOf(memory, end) & SpanFlag.Free) || lengthOf(memory, end) < more) return false;
      memory.edit(end, Span.Block);
      this.occupy(span, flags, length, end + this.absorb(end));
    }
    return true;
  }

  /** Takes a free span out of its bin. Its footer goes to the undo log here, because the new owner will not save it. */
  private absorb(span: number): number {
    const length = this.free.remove(span);
    this.memory.edit(span + length - Span.FooterBytes, Span.FooterBytes);
    return length;
  }

  /** Uses the start of a range that was free up to `end`, and frees the rest if that is enough for a span. */
  private occupy(span: number, flags: number, length: number, end: number): void {
    const rest = end - span - length;
    if (rest < 0) throw this.memory.corrupt(`the free span at ${span} is in the wrong bin`);
    if (rest >= Span.MinBytes) {
      this.memory.setU64(span, length + flags);
      this.free.add(span + length, rest);
    } else {
      this.memory.setU64(span, length + rest + flags);
      this.setFollowsFree(end, false);
    }
  }

  /** Frees a range that does not follow a free span. */
  private vacate(start: number, end: number): void {
    const { memory } = this;
    if (end > memory.top) throw memory.corrupt(`the span at ${start} ends beyond the top`);
    if (end === memory.top) {
      memory.setTop(start);
    } else {
      if (flagsOf(memory, end) & SpanFlag.Free) end += this.free.remove(end);
      else this.setFollowsFree(end, true);
      this.free.add(start, end - start);
    }
    // The range includes the merged neighbours, whose links and footers a rollback would need.
    memory.freed(start, end - start);
  }

  private setFollowsFree(span: number, follows: boolean): void {
    const word = this.memory.u32(span);
    this.memory.setU32(span, follows ? word | SpanFlag.FollowsFree : word & ~SpanFlag.FollowsFree);
  }
}
