import type { Audit } from './audit';
import { BlockAt, BlockKind, kindIn, sizeOf, tagOf, type Pointer } from './block';
import { chunksOf, hasChunkAt, isChunkTag, Pool, poolOf } from './pool';

/** Checks a pool's chunks against its header, and lists those that hold maps' entries in the audit. */
export function checkPool(audit: Audit, pool: Pointer): void {
  const { memory } = audit;
  const chunkSize = memory.u32(pool + Pool.ChunkSize);
  let used = 0;
  for (const chunk of chunksOf(memory, pool)) {
    const tag = tagOf(memory, chunk);
    const kind = kindIn(tag);
    const isSound =
      kind === BlockKind.Free ||
      ((kind === BlockKind.User || kind === BlockKind.Entry) && sizeOf(memory, chunk) <= chunkSize);
    if (!isSound || !isChunkTag(memory, tag, kind) || poolOf(memory, chunk) !== pool) {
      audit.report(`the header of the chunk at ${chunk} is wrong`);
    }
    if (kind === BlockKind.Entry) audit.list(chunk);
    if (kind !== BlockKind.Free) used++;
  }
  const counted = memory.u32(pool + Pool.Used);
  if (counted !== used) audit.report(`the pool at ${pool} counts ${counted} chunks in use, of ${used}`);
  if (!listsAllFree(audit, pool, memory.u32(pool + Pool.Carved) - used)) {
    audit.report(`the free chunks of the pool at ${pool} are not all in its list`);
  }
}

function listsAllFree({ memory }: Audit, pool: Pointer, count: number): boolean {
  let next = memory.u32(pool + Pool.FirstFree);
  for (; count > 0; count--) {
    const chunk = pool + 8 * next;
    if (!hasChunkAt(memory, pool, chunk) || kindIn(tagOf(memory, chunk)) !== BlockKind.Free) return false;
    next = memory.u32(chunk + BlockAt.Size);
  }
  return next === 0;
}
