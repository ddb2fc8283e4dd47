// What `verify` checks of a cache beyond its hash table.
import type { Audit } from '../../allocator/audit';
import { BlockKind, type Pointer } from '../../allocator/block';
import { PointerSet } from '../../allocator/pointer-set';
import { FIRST_HINT } from '../core/hint-blocks';
import { expiryOf } from '../entry/entry';
import type { CacheTable } from './cache-table';
import type { Limits } from './limits';
import { Segment } from './queue';

/** Visits the blocks that a cache has, and that a map has not. */
export function forEachRecord(
  table: CacheTable,
  visit: (ptr: Pointer, kind: BlockKind, leastSize: number) => void,
): void {
  const { hints, deadlines, segments, small, main } = table;
  if (hints.checkedBlock !== 0) visit(hints.checkedBlock, BlockKind.Hints, FIRST_HINT);
  if (deadlines.block !== 0) visit(deadlines.block, BlockKind.Deadlines, 0);
  for (const list of [segments.spares, small.allSegments(), main.allSegments()]) {
    for (const segment of list) visit(segment, BlockKind.Segment, Segment.Bytes);
  }
}

/** Checks all but the hints, which may be anything. */
export function checkRecords(audit: Audit, owner: string, table: CacheTable, limits: Limits): void {
  const { memory, deadlines, size, checks } = table;
  const report = (problem: string): void => audit.report(`${owner}: ${problem}`);
  forEachRecord(table, (ptr, kind, leastSize) => audit.claim(owner, ptr, kind, leastSize));
  if (deadlines.block !== 0 && !deadlines.isInOrder) report(`its deadlines at ${deadlines.block} are out of order`);

  const queued = new PointerSet();
  let [count, isAllSound] = [0, true];
  for (const queue of [table.small, table.main]) {
    let queuedBytes = 0;
    for (const { hash, ticket, bytes } of queue.allItems()) {
      queuedBytes += bytes;
      const entry = table.seekItem(hash, ticket);
      if (entry === 0 || queued.has(entry)) continue;
      queued.add(entry);
      count++;
      if (!checks.isSound(entry)) isAllSound = false;
      else if (!(deadlines.deadlineOf(hash) <= expiryOf(memory, entry)))
        report(`the entry at ${entry} has no deadline`);
    }
    if (queue.bytes !== queuedBytes) report(`a queue counts ${queue.bytes} bytes, of ${queuedBytes}`);
  }
  if (count !== size) return report(`its queues have ${count} entries, of ${size}`);
  if (!isAllSound) return;
  const bytes = table.countBytes();
  if (table.bytes !== bytes) report(`its root counts ${table.bytes} bytes, of ${bytes}`);
  if (size > limits.maxEntries || bytes > limits.maxBytes) report('it holds more than its bounds allow');
}
