import { auxOf, BlockKind, sizeOf } from '../../allocator/block';
import { Pool } from '../../allocator/pool';
import { heapError } from '../../common/errors';
import { quote } from '../../common/text';
import type { NamedKind } from '../kinds';
import { poolSize } from './geometry';
import { Pools, PoolsAt } from './pools';

/** How a cached allocator is dropped and checked. */
export const allocatorKind: NamedKind = {
  destroy(core, binding, dropping) {
    const { names, malloc, memory, disposal } = core;
    const user = names.all().find(({ details }) => details.allocator === binding.name);
    if (user) {
      const text = `the ${user.kind} ${quote(user.name)} keeps its entries in the allocator ${quote(binding.name)}`;
      throw heapError('HEAP_BUSY', memory.path, `${text}. Drop the ${user.kind} first`);
    }
    // Entries that were deleted on a full disk may still lie in these pools.
    disposal.finish();
    for (const { ptr } of Pools.of(malloc, binding).pools()) {
      dropping.giveUpRange(ptr, ptr + sizeOf(memory, ptr));
      malloc.free(ptr);
    }
    malloc.free(binding.ptr);
  },

  check({ malloc, memory }, binding, audit, owner) {
    if (!audit.claim(owner, binding.ptr, BlockKind.Allocator, PoolsAt.Bytes)) return;
    if (auxOf(memory, binding.ptr) !== binding.serial) audit.report(`${owner}: its record has another's id`);
    const cache = Pools.of(malloc, binding);
    const { geometry } = cache;
    const pools = cache.pools();
    if (pools.length === 0 && geometry.type !== 'multi-size') audit.report(`${owner}: it has no pool`);
    for (const { ptr, level, chunkSize, chunks } of pools) {
      if (!audit.claim(owner, ptr, BlockKind.Pool, Pool.HeaderBytes)) continue;
      if (auxOf(memory, ptr) !== binding.serial) audit.report(`${owner}: the pool at ${ptr} has another's id`);
      const shape = poolSize(geometry, level, memory.u32(ptr + Pool.Number));
      if (shape.chunkSize !== chunkSize || shape.chunks !== chunks) {
        audit.report(`${owner}: the pool at ${ptr} does not match its geometry`);
      }
    }
  },
};
