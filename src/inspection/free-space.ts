import type { Audit } from '../allocator/audit';
import { BINS } from '../allocator/free-spans';
import type { Malloc } from '../allocator/malloc';
import { lengthOf } from '../allocator/span';
import type { Stats } from '../allocator/usage';
import type { FreeSpace } from './report-types';

/** Follows the free lists, and touches no block that is in use. */
export function freeSpaceOf({ memory, spans }: Malloc, stats: Stats, audit: Audit): FreeSpace {
  const gaps = new Map<number, FreeSpace['gaps'][number]>();
  const tailBytes = stats.fileBytes - memory.top;
  let gapBytes = 0;
  let largest = tailBytes;
  audit.attempt('free lists', () => {
    for (let bin = 0; bin < BINS; bin++) {
      for (const span of spans.free.inBin(bin)) {
        const length = lengthOf(memory, span);
        const least = 2 ** Math.floor(Math.log2(length));
        const group = gaps.get(least) ?? { least, count: 0, bytes: 0 };
        gaps.set(least, group);
        group.count++;
        group.bytes += length;
        gapBytes += length;
        largest = Math.max(largest, length);
      }
    }
  });
  const slabBytes = stats.freeBytes - gapBytes - tailBytes;
  return { gapBytes, slabBytes, tailBytes, fragmentation: 1 - largest / stats.freeBytes, gaps: [...gaps.values()] };
}
