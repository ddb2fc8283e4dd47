import { inspect } from 'node:util';
import type { BlockKind, Pointer } from '../allocator/block';
import { checkInteger, checkNoOptions, wrongType } from '../common/checks';
import { makeOpaque } from '../common/opaque';
import { quote } from '../common/text';
import { callocBlock } from '../structures/block/named-block';
import type { BindingGuard } from '../structures/core/binding-guard';
import type { Core } from '../structures/core/core';
import type { ChosenAllocator } from '../structures/entry/arena';
import type { Pools } from '../structures/pools/pools';
import type { Allocator, SingleSizeAllocator } from '../structures/pools/types';
import { callocSize, missingSize, type Blocks } from './blocks';

/** A cached allocator as a user holds it. */
export class NamedAllocator implements SingleSizeAllocator {
  readonly chosen: ChosenAllocator;

  constructor(
    readonly core: Core,
    private readonly blocks: Blocks,
    private readonly guard: BindingGuard,
    private readonly pools: Pools,
  ) {
    this.chosen = {
      name: pools.name,
      ptr: pools.ptr,
      check: () => guard.check(),
      allocate: (size: number, kind: BlockKind, aux: number) => (guard.check(), pools.allocate(size, kind, aux)),
    };
    makeOpaque(this, 'CachedAllocator');
  }

  get poolDepth(): number {
    return this.guard.read(() => this.pools.pools().reduce((sum, { free }) => sum + free, 0));
  }

  get poolSum(): number {
    return this.guard.read(() => this.pools.pools().reduce((sum, { chunks }) => sum + chunks, 0));
  }

  malloc(size = this.wholeChunk(), options?: unknown): Pointer {
    checkNoOptions("A cached allocator's malloc", options);
    checkInteger('size', size);
    return this.blocks.mallocFrom(this.chosen, size);
  }

  calloc(count: number, size: number, fill = 0): Pointer {
    return callocBlock(this.core, callocSize(count, size, fill), fill, this.chosen);
  }

  free(ptr: Pointer): void {
    this.blocks.free(ptr, this.chosen);
  }

  [inspect.custom](): string {
    return `CachedAllocator ${quote(this.pools.name)}`;
  }

  private wholeChunk(): number {
    const { name, geometry } = this.pools;
    if (geometry.type === 'multi-size') throw missingSize(`The multi-size allocator ${quote(name)}`);
    return geometry.chunkSize;
  }
}

/** What an `allocator` option stands for. */
export function chosenAllocatorOf(core: Core, allocator: Allocator | undefined): ChosenAllocator | undefined {
  if (allocator === undefined) return undefined;
  if (typeof allocator !== 'object' || allocator === null) throw wrongType('allocator', 'an allocator', allocator);
  if ((allocator as { core?: Core }).core !== core) {
    throw new TypeError('allocator must be this heap, or a cached allocator that was opened through the same handle');
  }
  return allocator instanceof NamedAllocator ? allocator.chosen : core.heapAllocator;
}
