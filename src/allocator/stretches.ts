// Finds stretches of the file that have little in use, for a caller that can move their blocks.
import { BlockKind, type Pointer } from './block';
import { ControlAt } from './control';
import { BINS } from './free-spans';
import type { Malloc } from './malloc';
import { classOfList, Slab, usedIn } from './slab';
import { flagsOf, Span, SpanFlag } from './span';
import { forEachBlock, spansOf, type SpanInfo } from './walk';

/** From each start, a search looks at stretches that begin in so many spans. */
const SPANS_PER_START = 24;
/** The longest free spans are starts: one from each of so many bins. */
const BINS_TO_TRY = 4;
/** A stretch that is fuller than this is not worth the moves. */
const MOST_USED_PER_FREE = 4;

/** Spans that follow each other. */
export interface Stretch {
  spans: SpanInfo[];
  usedBytes: number;
}

/** The blocks of a span. A chunk of the registry counts as one. */
export function blocksIn({ memory }: Malloc, span: SpanInfo): Pointer[] {
  const blocks: Pointer[] = span.kind === BlockKind.Registry ? [span.start + Span.Block] : [];
  forEachBlock(memory, span, (block) => blocks.push(block));
  return blocks;
}

function usedBytesOf({ memory, slabs }: Malloc, { start, length, kind }: SpanInfo): number {
  if (kind !== BlockKind.Slab) return kind === BlockKind.Free ? 0 : length;
  return (classOfList(slabs.listOf(start))?.stride ?? length) * usedIn(memory.u32(start + Slab.State));
}

/** Spans where room is known to be: the longest free ones, and a slab with room of each size. */
function* roomySpans({ spans, slabs }: Malloc): Generator<number> {
  for (let bin = BINS - 1, left = BINS_TO_TRY; bin >= 0 && left > 0; bin--) {
    if (!spans.free.isMarked(bin)) continue;
    const [span] = spans.free.inBin(bin);
    if (span !== undefined) yield span;
    left--;
  }
  for (let list = 0; list < Slab.UserLists; list++) {
    // The first is the one that is being filled.
    const [, slab] = slabs.withRoom(list);
    if (slab !== undefined) yield slab;
  }
}

/** The emptiest stretch with so many bytes free that begins at this span or soon after. */
function emptiestFrom(malloc: Malloc, first: number, freeBytes: number): Stretch | undefined {
  const { memory } = malloc;
  const from = flagsOf(memory, first) & SpanFlag.FollowsFree ? first - memory.u64(first - Span.FooterBytes) : first;
  const spans: SpanInfo[] = [];
  let best: { from: number; to: number; usedBytes: number } | undefined;
  let [skipped, usedBytes] = [0, 0];
  for (const span of spansOf(memory, Math.max(from, ControlAt.FirstSpan))) {
    spans.push(span);
    usedBytes += usedBytesOf(malloc, span);
    for (; skipped < spans.length; usedBytes -= usedBytesOf(malloc, spans[skipped++])) {
      if (usedBytes > MOST_USED_PER_FREE * freeBytes) continue;
      if (span.start + span.length - spans[skipped].start - usedBytes < freeBytes) break;
      if (!best || usedBytes < best.usedBytes) best = { from: skipped, to: spans.length, usedBytes };
    }
    if (skipped >= SPANS_PER_START) break;
  }
  return best && { spans: spans.slice(best.from, best.to), usedBytes: best.usedBytes };
}

/** Some stretches that have so many bytes free, the emptiest first. `more` are further spans to start from. */
export function sparseStretches(malloc: Malloc, freeBytes: number, more: number[]): Stretch[] {
  return [...roomySpans(malloc), ...more]
    .flatMap((span) => emptiestFrom(malloc, span, freeBytes) ?? [])
    .sort((a, b) => a.usedBytes - b.usedBytes);
}
