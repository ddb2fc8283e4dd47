import { auxOf, BlockKind, MAX_BLOCK_BYTES, sizeOf } from '../../allocator/block';
import { Pool } from '../../allocator/pool';
import { heapError } from '../../common/errors';
import { counted, grouped, quote } from '../../common/text';
import { BindingGuard } from '../core/binding-guard';
import type { Core } from '../core/core';
import type { Descriptor } from '../descriptor';
import { describeGeometry, fitsInBlock, geometryFrom, geometryOf, poolSize, type Geometry } from './geometry';
import { Pools, PoolsAt } from './pools';
import { PoolRecogniser } from './recogniser';
import type { MultiSizeAllocatorOptions } from './types';

export const allocatorKind = {
  name: 'allocator',
  number: 5,
  isCopiedFirst: true,
  recognise: (remains) => new PoolRecogniser(remains),

  open(core: Core, name: string, type: Geometry['type'], options: MultiSizeAllocatorOptions): [BindingGuard, Pools] {
    const geometry = geometryFrom(type, options);
    const wanted = describeGeometry(geometry);
    if (!fitsInBlock(geometry)) {
      const text = `the first pool of ${wanted} is past the limit of ${MAX_BLOCK_BYTES} bytes`;
      throw heapError('HEAP_TOO_LARGE', core.memory.path, `${text}. Use fewer or smaller chunks`);
    }
    const binding = core.findOrCreate(name, 'allocator', () => Pools.create(core.malloc, name, geometry));
    const pools = Pools.of(core.malloc, binding);
    const stored = describeGeometry(pools.geometry);
    if (stored === wanted) return [new BindingGuard(core, binding), pools];
    throw core.names.wrongType(name, `is ${stored}, and was opened as ${wanted}`, 'Open it as it was created');
  },

  walk({ malloc }, binding, visit) {
    visit(binding.ptr);
    for (const { ptr } of Pools.of(malloc, binding).pools()) visit(ptr);
  },

  /** Only the pools up to the last that holds a user's chunk are made. Later ones come back as they are needed. */
  copy(binding, { from, to, pinnedPools }) {
    const { name, serial } = binding;
    const geometry = geometryOf(from.memory, binding);
    const own = pinnedPools.filter((pool) => auxOf(to.memory, pool) === serial);
    return { ptr: to.transactions.write(() => Pools.assemble(to.malloc, name, geometry, serial, own)).ptr, serial };
  },

  summarise({ malloc }, binding, limit) {
    const allocator = Pools.of(malloc, binding);
    const pools = allocator.pools();
    const size = pools.reduce((sum, { chunks }) => sum + chunks, 0);
    const free = pools.reduce((sum, pool) => sum + pool.free, 0);
    const entries = pools.slice(0, limit).map((pool) => ({
      key: `pool at ${pool.ptr}`,
      value: `${counted(pool.chunks, 'chunk')} of ${counted(pool.chunkSize, 'byte')}, ${grouped(pool.free)} free`,
    }));
    const counts = `${counted(size, 'chunk')} in ${counted(pools.length, 'pool')}, ${grouped(free)} free`;
    return { size, summary: `${allocator.geometry.type}, ${counts}`, entries };
  },

  drop(core, binding, dropping) {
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
    const allocator = Pools.of(malloc, binding);
    const { geometry } = allocator;
    const pools = allocator.pools();
    if (pools.length === 0 && geometry.type !== 'multi-size') audit.report(`${owner}: it has no pool`);
    for (const { ptr, id, level, number, chunkSize, chunks } of pools) {
      if (!audit.claim(owner, ptr, BlockKind.Pool, Pool.HeaderBytes)) continue;
      if (id !== binding.serial) audit.report(`${owner}: the pool at ${ptr} has another's id`);
      const planned = poolSize(geometry, level, number);
      if (planned.chunkSize !== chunkSize || planned.chunks !== chunks) {
        audit.report(`${owner}: the pool at ${ptr} does not match its geometry`);
      }
    }
  },
} satisfies Descriptor<'allocator'>;
