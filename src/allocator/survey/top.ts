// The top has no checksum, but the control block also counts the live blocks and their bytes. Those can confirm it.
import { unlessDamaged } from '../../common/errors';
import { ControlAt, countedUse } from '../control';
import type { Malloc } from '../malloc';
import { Span } from '../span';
import { forEachBlock, spansOf } from '../walk';

/**
 * The end of the shortest row of spans that holds all that the control block counts, if there is one below the
 * stored top. Spans beyond the true top can look live, because a rollback does not erase them.
 */
export function topByCounters({ memory, registry }: Malloc): number | undefined {
  // A control block that has been zeroed would pass for that of an empty heap.
  if (memory.u64(ControlAt.Mallocs) === 0) return undefined;
  return unlessDamaged(() => {
    const lastChunk = Math.max(0, ...registry.chunks()) - Span.Block;
    let { blocks } = countedUse(memory);
    if (blocks === 0 && lastChunk < 0) return ControlAt.FirstSpan;
    for (const span of spansOf(memory)) {
      forEachBlock(memory, span, () => blocks--);
      if (blocks <= 0 && span.start >= lastChunk) return span.start + span.length;
    }
    return undefined;
  });
}
