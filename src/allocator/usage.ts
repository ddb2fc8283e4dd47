import { BodyAt } from '../storage/format/body';
import type { Memory } from '../storage/memory';
import { BlockKind, MAX_BLOCK_BYTES } from './block';
import { ControlAt, countedUse } from './control';
import { DryRun } from './dry-run';
import type { Malloc } from './malloc';
import { classFor, Slab, usedIn } from './slab';
import { listFor } from './slabs';
import { Span, spanLengthFor } from './span';

/** A heap's figures. Blocks are the user's and the library's alike. */
export interface Stats {
  /** The size of the heap file, without its base and log. */
  fileBytes: number;
  /** Bytes that live blocks take, with their headers and rounding. */
  usedBytes: number;
  /** The rest of the file, less the 72 KiB that it begins with. */
  freeBytes: number;
  /** The largest block that fits without growing the file. */
  largestFreeBytes: number;
  /** Blocks allocated and not yet freed. */
  liveBlocks: number;
  /** Blocks allocated since the heap was created. */
  mallocs: number;
  /** Blocks freed since the heap was created. */
  frees: number;
  /** Commits since the heap was created. */
  commits: number;
}

export function statsOf({ memory, spans }: Malloc): Stats {
  const longest = Math.max(memory.end - memory.top, spans.free.longest);
  const usedBytes = memory.u64(ControlAt.UsedBytes);
  const mallocs = memory.u64(ControlAt.Mallocs);
  const frees = memory.u64(ControlAt.Frees);
  return {
    fileBytes: memory.size,
    usedBytes,
    freeBytes: memory.size - ControlAt.FirstSpan - usedBytes,
    largestFreeBytes: Math.max(0, longest - Span.Block),
    liveBlocks: mallocs - frees,
    mallocs,
    frees,
    commits: memory.commits,
  };
}

/** How many users' blocks of this size fit without growing the file. */
export function countFitting(malloc: Malloc, size: number): number {
  if (size > MAX_BLOCK_BYTES) return 0;
  const run = new DryRun(malloc);
  const sizeClass = classFor(size);
  let count = 0;
  if (sizeClass) {
    for (const slab of malloc.slabs.withRoom(listFor(sizeClass, BlockKind.User))) {
      count += sizeClass.slots - usedIn(malloc.memory.u32(slab + Slab.State));
    }
    count += run.carve(sizeClass.slabBytes) * sizeClass.slots;
  }
  return count + run.carve(spanLengthFor(size));
}

/** Makes the counters of a compacted heap go on from where the old heap had them, as if this had been one commit. */
export function carryCounters(old: Memory, memory: Memory): void {
  const liveBlocks = countedUse(memory).blocks;
  const frees = Math.max(old.u64(ControlAt.Frees), old.u64(ControlAt.Mallocs) - liveBlocks);
  memory.setU64(ControlAt.Frees, frees);
  memory.setU64(ControlAt.Mallocs, frees + liveBlocks);
  memory.setU64(BodyAt.Commits, old.commits);
}
