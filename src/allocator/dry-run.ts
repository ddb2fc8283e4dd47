import { binFor, BINS, TRIES_IN_OWN_BIN } from './free-spans';
import type { Malloc } from './malloc';
import { chunkSpanLength, nextChunkStart } from './registry';
import { lengthOf, Span } from './span';

/** Simulates allocations on the lengths of the free spans, choosing each span just as `Spans.take` would. */
export class DryRun {
  /** The first span of each bin is the last of its array. */
  private readonly bins: number[][];
  private roomAtTop: number;
  private registered: number;
  /** Set once the registry would have to grow the file. */
  private isStuck = false;

  constructor({ memory, spans, registry }: Malloc) {
    const lengthsIn = (bin: number): number[] => Array.from(spans.free.inBin(bin), (span) => lengthOf(memory, span));
    this.bins = Array.from({ length: BINS }, (_, bin) => lengthsIn(bin).reverse());
    this.roomAtTop = Math.max(0, memory.end - memory.top);
    this.registered = registry.count;
  }

  /** Takes as many users' spans of this length as it can, and returns how many. */
  carve(length: number): number {
    const before = this.registered;
    while (!this.isStuck) {
      const untilChunk = nextChunkStart(this.registered) - this.registered;
      const count = this.take(length, Math.max(untilChunk, 1));
      if (count === 0) break;
      if (untilChunk === 0 && this.take(chunkSpanLength(this.registered), 1) === 0) this.isStuck = true;
      else this.registered += count;
    }
    return this.registered - before;
  }

  /** Takes up to `most` spans from one free span, whose rest always goes first in its bin. Returns how many. */
  private take(length: number, most: number): number {
    const found = this.removeFit(length);
    const count = Math.min(most, Math.floor((found || this.roomAtTop) / length));
    const rest = found - count * length;
    if (found === 0) this.roomAtTop -= count * length;
    else if (rest >= Span.MinBytes) this.bins[binFor(rest)].push(rest);
    return count;
  }

  /** The length of the span that `FreeSpans.find` would give, or 0. */
  private removeFit(length: number): number {
    const { bins } = this;
    const own = bins[binFor(length)];
    for (let index = own.length - 1; index >= Math.max(0, own.length - TRIES_IN_OWN_BIN); index--) {
      if (own[index] >= length) return own.splice(index, 1)[0];
    }
    for (let bin = binFor(length) + 1; bin < BINS; bin++) if (bins[bin].length > 0) return bins[bin].pop()!;
    return 0;
  }
}
