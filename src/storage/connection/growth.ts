import { hasCode, heapError } from '../../common/errors';
import { abilities } from '../../mapping/abilities';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { system } from '../../mapping/system';
import type { LiveFile } from '../files/live-file';
import { logCapacityFor } from '../files/side-files';
import { SharedAt } from '../format/shared-layout';
import type { WriteAheadLog } from '../wal/write-ahead-log';

const MIB = 1024 * 1024;
const HUGE_PAGE = 2 * MIB;
const GRAIN = 64 * 1024;
const LARGE_BYTES = 64 * MIB;
const QUICK_GROWTH_MS = 10_000;

/** A small file doubles. A large one takes steps that waste little disk, and that never take long. */
function nextSize(size: number): number {
  if (size < 16 * MIB) return size + Math.min(size, MIB);
  // A huge page of the base must lie whole in the file.
  return Math.ceil((size + Math.min(size / 40, 16 * MIB)) / HUGE_PAGE) * HUGE_PAGE;
}

function inGrains(size: number): number {
  return Math.ceil(size / GRAIN) * GRAIN;
}

interface GrowingHeap {
  live: LiveFile;
  wal: WriteAheadLog | undefined;
  memory: MappedBytes;
  /** When this handle last grew it. */
  grownAt: number;
}

/** A large heap that has grown twice in a short time is likely to grow again, while the disk is busy. */
function prepareNextStep(heap: GrowingHeap, maxSize: number): void {
  const { live, wal, memory, grownAt } = heap;
  const step = Math.min(maxSize, nextSize(memory.size)) - memory.size;
  heap.grownAt = system.now();
  if (memory.size < LARGE_BYTES || step <= 0 || heap.grownAt - grownAt > QUICK_GROWTH_MS) return;
  live.file.expectGrowth(step);
  wal?.sides.base.expectGrowth(step);
  wal?.sides.log.expectGrowth(logCapacityFor(step));
}

function reserveFiles({ live, wal }: GrowingHeap, size: number): void {
  // The base has its space now, so that a full disk shows here and never at a checkpoint.
  const files = wal ? [wal.sides.base] : [];
  if (abilities.shortensMappedFiles) files.push(live.file);
  const sizesBefore = files.map((file) => file.size);
  try {
    for (const file of files) file.reserve(size);
    wal?.reserveFor(size);
    // A file that could not give its space back comes last.
    if (!abilities.shortensMappedFiles) live.file.reserve(size);
  } catch (error) {
    // The space that the files did get may be all that the disk had left, so they give it back.
    if (hasCode(error, 'HEAP_NO_SPACE')) files.forEach((file, index) => file.truncate(sizesBefore[index]));
    throw error;
  }
}

/**
 * Grows a heap's files so that the live one has `needed` bytes. It needs the lock, but no sync: recovery takes the
 * size from the body's top, and makes the files that long again.
 */
export function grow(heap: GrowingHeap, needed: number, maxSize: number): void {
  const { live, memory } = heap;
  if (needed > maxSize) {
    const text = `the heap is full: it would need ${needed} bytes, and maxSize is ${maxSize}`;
    throw heapError('HEAP_FULL', live.path, `${text}. Delete something, or open it with a larger maxSize`);
  }
  const reserve = (size: number): void => {
    memory.prepareFor(size);
    reserveFiles(heap, size);
    memory.cover(size);
    live.shared.set(SharedAt.Size, size);
  };
  try {
    reserve(Math.min(maxSize, inGrains(Math.max(needed, nextSize(memory.size)))));
  } catch (error) {
    if (!hasCode(error, 'HEAP_NO_SPACE')) throw error;
    reserve(Math.min(maxSize, inGrains(needed)));
  }
  prepareNextStep(heap, maxSize);
}
