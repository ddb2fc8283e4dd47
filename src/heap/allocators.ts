import { inspect } from 'node:util';
import { MAX_BLOCK_BYTES, type BlockKind, type Pointer } from '../allocator/block';
import { checkInteger, checkNoOptions, wrongType } from '../common/checks';
import { heapError } from '../common/errors';
import { makeOpaque } from '../common/opaque';
import { quote } from '../common/text';
import { BindingGuard } from '../structures/core/binding-guard';
import type { ChosenAllocator } from '../structures/core/chosen-allocator';
import type { Core } from '../structures/core/core';
import { describeGeometry, fitsInBlock, geometryFrom, type Geometry } from '../structures/pools/geometry';
import { Pools } from '../structures/pools/pools';
import type { Allocator, MultiSizeAllocatorOptions, SingleSizeAllocator } from '../structures/pools/types';
import { callocSize, missingSize, type Blocks } from './blocks';

/** A cached allocator as a user holds it. */
class NamedAllocator implements SingleSizeAllocator {
  readonly source: ChosenAllocator;

  constructor(
    readonly core: Core,
    private readonly blocks: Blocks,
    private readonly guard: BindingGuard,
    private readonly cache: Pools,
  ) {
    this.source = {
      name: cache.name,
      ptr: cache.ptr,
      check: () => guard.check(),
      allocate: (size: number, kind: BlockKind, aux: number) => (guard.check(), cache.allocate(size, kind, aux)),
    };
    makeOpaque(this, 'CachedAllocator');
  }

  get poolDepth(): number {
    return this.guard.read(() => this.cache.pools().reduce((sum, { free }) => sum + free, 0));
  }

  get poolSum(): number {
    return this.guard.read(() => this.cache.pools().reduce((sum, { chunks }) => sum + chunks, 0));
  }

  malloc(size = this.wholeChunk(), options?: unknown): Pointer {
    checkNoOptions("A cached allocator's malloc", options);
    checkInteger('size', size);
    return this.blocks.mallocFrom(this.source, size);
  }

  calloc(count: number, size: number, fill = 0): Pointer {
    return this.blocks.calloc(callocSize(count, size, fill), fill, this.source);
  }

  free(ptr: Pointer): void {
    this.blocks.freeTo(this.source, ptr);
  }

  [inspect.custom](): string {
    return `CachedAllocator ${quote(this.cache.name)}`;
  }

  private wholeChunk(): number {
    const { name, geometry } = this.cache;
    if (geometry.type === 'multi-size') throw missingSize(`The multi-size allocator ${quote(name)}`);
    return geometry.chunkSize;
  }
}

export function openAllocator(
  core: Core,
  blocks: Blocks,
  name: string,
  type: Geometry['type'],
  options: MultiSizeAllocatorOptions,
): SingleSizeAllocator {
  const geometry = geometryFrom(type, options);
  const wanted = describeGeometry(geometry);
  if (!fitsInBlock(geometry)) {
    const text = `the first pool of ${wanted} is past the limit of ${MAX_BLOCK_BYTES} bytes`;
    throw heapError('HEAP_TOO_LARGE', core.memory.path, `${text}. Use fewer or smaller chunks`);
  }
  const binding = core.findOrCreate(name, 'allocator', () => Pools.create(core.malloc, name, geometry));
  const cache = Pools.of(core.malloc, binding);
  const stored = describeGeometry(cache.geometry);
  if (stored !== wanted) {
    throw core.names.wrongType(name, `is ${stored}, and was opened as ${wanted}`, 'Open it as it was created');
  }
  return new NamedAllocator(core, blocks, new BindingGuard(core, binding), cache);
}

/** What an `allocator` option stands for. */
export function chosenAllocatorOf(core: Core, allocator: Allocator | undefined): ChosenAllocator | undefined {
  if (allocator === undefined) return undefined;
  if (typeof allocator !== 'object' || allocator === null) throw wrongType('allocator', 'an allocator', allocator);
  if ((allocator as { core?: Core }).core !== core) {
    throw new TypeError('allocator must be this heap, or a cached allocator that was opened through the same handle');
  }
  return allocator instanceof NamedAllocator ? allocator.source : core.heapAllocator;
}
