// Free spans, in the bins of a two-level segregated fit (TLSF): sixteen bins to each power of two of the length.
import type { Memory } from '../storage/memory';
import { ControlAt } from './control';
import { nextIn, nodesOf, push, unlink } from './list';
import { flagsOf, lengthOf, Span, SpanFlag } from './span';

export const BINS = 592;
/** A length's own bin also holds spans that are a little too short, so only its first few are tried. */
export const TRIES_IN_OWN_BIN = 8;

export function binFor(length: number): number {
  const log = length < 2 ** 32 ? 31 - Math.clz32(length) : 63 - Math.clz32(length / 2 ** 32);
  const sixteenths = log < 31 ? length >>> (log - 4) : Math.floor(length / 2 ** (log - 4));
  return Math.min(BINS - 1, (log - 5) * 16 + (sixteenths & 15));
}

function firstOf(bin: number): number {
  return ControlAt.Bins + 8 * bin;
}

function bitsOf(bin: number): number {
  return ControlAt.BinBits + 4 * (bin >>> 5);
}

export class FreeSpans {
  constructor(private readonly memory: Memory) {}

  /** Makes a range a free span. The caller must set FollowsFree in the span after it. */
  add(span: number, length: number): void {
    const { memory } = this;
    const bin = binFor(length);
    memory.setU64(span, length + SpanFlag.Free);
    memory.setU64(span + length - Span.FooterBytes, length);
    if (!this.isMarked(bin)) this.flipMark(bin);
    push(memory, firstOf(bin), span, Span.Links);
  }

  /** Takes a span out of its bin, and returns its length. */
  remove(span: number): number {
    const { memory } = this;
    if (!(flagsOf(memory, span) & SpanFlag.Free))
      throw memory.corrupt(`the span at ${span} is listed as free, but is not`);
    const length = lengthOf(memory, span);
    const bin = binFor(length);
    unlink(memory, firstOf(bin), span, Span.Links);
    if (memory.u64(firstOf(bin)) === 0) this.flipMark(bin);
    return length;
  }

  /** A free span of at least this length, or 0. */
  find(length: number): number {
    const { memory } = this;
    const own = binFor(length);
    let span = memory.u64(firstOf(own));
    for (let tries = 0; span !== 0 && tries < TRIES_IN_OWN_BIN; tries++, span = nextIn(memory, span, Span.Links)) {
      if (lengthOf(memory, span) >= length) return span;
    }
    for (let bin = own + 1; bin < BINS; bin = (bin | 31) + 1) {
      const bits = memory.u32(bitsOf(bin)) >>> (bin & 31);
      if (bits !== 0) return memory.u64(firstOf(bin + 31 - Math.clz32(bits & -bits)));
    }
    return 0;
  }

  /** The greatest length for which `find` would succeed. */
  get longest(): number {
    let bin = BINS - 1;
    while (bin > 0 && !this.isMarked(bin)) bin--;
    const lengths = [0];
    for (const span of this.inBin(bin)) if (lengths.push(lengthOf(this.memory, span)) > TRIES_IN_OWN_BIN) break;
    return Math.max(...lengths);
  }

  inBin(bin: number): Generator<number> {
    return nodesOf(this.memory, firstOf(bin), Span.Links);
  }

  isMarked(bin: number): boolean {
    return (this.memory.u32(bitsOf(bin)) & (1 << bin)) !== 0;
  }

  private flipMark(bin: number): void {
    this.memory.setU32(bitsOf(bin), this.memory.u32(bitsOf(bin)) ^ (1 << bin));
  }
}
