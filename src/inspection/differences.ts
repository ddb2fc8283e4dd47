import { BLOCK_KIND_NAMES, BlockKind, rangeWithHeader } from '../allocator/block';
import { forEachBlockAndChunk } from '../allocator/walk';
import type { MappedBytes } from '../mapping/mapped-bytes';
import { sidePath } from '../storage/files/side-files';
import { BodyAt } from '../storage/format/body';
import type { Memory } from '../storage/memory';

const MAX_DIFFERENCES = 100;

/**
 * Compares what has no checksum in two sound copies of one state. Users' blocks count only in a heap with checksums:
 * in any other, a block from `malloc` may start with different leftovers in each copy.
 */
export function differencesFromBase(memory: Memory, base: MappedBytes): string[] {
  const kinds = memory.hasChecksums ? [BlockKind.User] : [BlockKind.Entry, BlockKind.Binding];
  const places: string[] = [];
  const differs = (start: number, length: number): boolean =>
    !base.contains(start, length) || !memory.hasSameBytes(base, start, length);
  if (differs(BodyAt.Top, BodyAt.FirstTop - BodyAt.Top)) places.push('control block');
  forEachBlockAndChunk(memory, (ptr, kind) => {
    if (!kinds.includes(kind) || places.length >= MAX_DIFFERENCES) return;
    const { start, length } = rangeWithHeader(memory, ptr);
    if (differs(start, length)) places.push(`${BLOCK_KIND_NAMES[kind]} at ${ptr}`);
  });
  const basePath = sidePath(memory.path, 'base');
  return places.map((place) => `the ${place} differs from its copy in the base ${basePath}, so one of them is damaged`);
}
