// The record of a cached allocator. Its block's aux is its id, and is the aux of each of its pools too.
//
//    0  32 × u64  the newest pool (allocator/pool.ts) of each level, or 0. Only a multi-size one has levels past 0
import { auxOf, BlockKind, kindIn, newSerial, tagOf, type Pointer } from '../../allocator/block';
import type { Malloc } from '../../allocator/malloc';
import { formatPool, freeChunksIn, Pool, poolBytes, readPlace, takeChunk, type PoolPlace } from '../../allocator/pool';
import { heapError } from '../../common/errors';
import { quote } from '../../common/text';
import { usedUpAllocators, type BlockSource } from '../entry/arena';
import type { StoredBinding, Target } from '../names/binding';
import { geometryOf, largestChunk, levelFor, poolSize, type Geometry } from './geometry';

export const enum PoolsAt {
  Levels = 32,
  Bytes = 8 * Levels,
}

type PoolInfo = PoolPlace & { ptr: Pointer; free: number };

/** The pools of one cached allocator. Calls run inside a read or a transaction. */
export class Pools implements BlockSource {
  private readonly memory = this.malloc.memory;

  private constructor(
    private readonly malloc: Malloc,
    readonly name: string,
    readonly ptr: Pointer,
    readonly geometry: Geometry,
  ) {}

  static of(malloc: Malloc, binding: StoredBinding): Pools {
    return new Pools(malloc, binding.name, binding.ptr, geometryOf(malloc.memory, binding));
  }

  /**
   * Makes a record, and gives it pools that are in the heap already. Each level gets new ones in place of any that are
   * missing before those. A multi-size allocator gets its other levels when they are first used.
   */
  static assemble(malloc: Malloc, name: string, geometry: Geometry, id: number, given: Pointer[]): Pools {
    const { memory } = malloc;
    const pools = new Pools(malloc, name, malloc.allocate(PoolsAt.Bytes, BlockKind.Allocator, id), geometry);
    memory.fillNew(pools.ptr, PoolsAt.Bytes, 0);
    const levels: (Pointer | undefined)[][] = geometry.type === 'multi-size' ? [] : [[undefined]];
    for (const pool of given) (levels[memory.u32(pool + Pool.Level)] ??= [])[memory.u32(pool + Pool.Number)] = pool;
    levels.forEach((inLevel, level) => {
      for (const pool of inLevel) {
        if (pool === undefined) pools.addPool(level);
        else pools.adoptPool(level, pool);
      }
    });
    return pools;
  }

  /** Makes a new allocator, and returns what its name is to be bound to. */
  static create(malloc: Malloc, name: string, geometry: Geometry): Omit<Target, 'kind'> {
    const serial = newSerial();
    const { ptr } = Pools.assemble(malloc, name, geometry, serial, []);
    return { ptr, serial, details: { ...geometry } };
  }

  get largestBlock(): number {
    return largestChunk(this.geometry);
  }

  /** The heap's own allocator can free and resize the chunk. */
  allocate(size: number, kind: BlockKind, aux: number): Pointer {
    const { memory, geometry } = this;
    if (size > largestChunk(geometry)) throw this.tooLarge(size);
    const level = levelFor(geometry, size);
    // The newest pool has about half of all the chunks, so this seldom goes far.
    let pool = this.newest(level);
    while (pool !== 0 && freeChunksIn(memory, pool) <= 0) pool = this.olderThan(pool);
    if (pool === 0 && geometry.type === 'fixed') throw this.usedUp();
    return takeChunk(memory, pool || this.addPool(level), size, kind, aux);
  }

  /** By level, and newest first within each. */
  pools(): PoolInfo[] {
    const { memory } = this;
    const pools: PoolInfo[] = [];
    for (let level = 0; level < PoolsAt.Levels; level++) {
      for (let ptr = this.newest(level); ptr !== 0; ptr = this.olderThan(ptr)) {
        pools.push({ ...readPlace(memory, ptr), ptr, free: freeChunksIn(memory, ptr) });
      }
    }
    return pools;
  }

  private addPool(level: number): Pointer {
    const { memory, ptr: owner } = this;
    const older = this.newest(level);
    const number = older === 0 ? 0 : memory.u32(older + Pool.Number) + 1;
    const { chunkSize, chunks } = poolSize(this.geometry, level, number);
    const pool = this.malloc.allocatePool(poolBytes(chunkSize, chunks), auxOf(memory, owner));
    formatPool(memory, pool, { owner, older, level, number, chunkSize, chunks });
    memory.setU64(owner + 8 * level, pool);
    return pool;
  }

  private adoptPool(level: number, pool: Pointer): void {
    this.memory.setU64(pool + Pool.Owner, this.ptr);
    this.memory.setU64(pool + Pool.Older, this.newest(level));
    this.memory.setU64(this.ptr + 8 * level, pool);
  }

  private newest(level: number): Pointer {
    const pool = this.memory.u64(this.ptr + 8 * level);
    if (pool !== 0 && !this.owns(pool, level)) throw this.broken();
    return pool;
  }

  /** The numbers count down, so a walk ends however the list is damaged. */
  private olderThan(pool: Pointer): Pointer {
    const { memory } = this;
    const older = memory.u64(pool + Pool.Older);
    if (older !== 0 && !this.owns(older, memory.u32(pool + Pool.Level))) throw this.broken();
    if (memory.u32(pool + Pool.Number) !== (older === 0 ? 0 : memory.u32(older + Pool.Number) + 1)) throw this.broken();
    return older;
  }

  private owns(pool: Pointer, level: number): boolean {
    const { memory } = this;
    const isPool = kindIn(tagOf(memory, pool)) === BlockKind.Pool;
    return isPool && memory.u64(pool + Pool.Owner) === this.ptr && memory.u32(pool + Pool.Level) === level;
  }

  private broken(): Error {
    return this.memory.corrupt(`the list of pools of the allocator at ${this.ptr} is broken`);
  }

  private usedUp(): Error {
    const text = `all ${this.geometry.chunks} chunks of the allocator ${quote(this.name)} are in use`;
    const error = heapError('HEAP_FULL', this.memory.path, `${text}. Free one, or use a cascaded allocator`);
    usedUpAllocators.set(error, this.ptr);
    return error;
  }

  private tooLarge(size: number): Error {
    const text = `${size} bytes do not fit in a chunk of the allocator ${quote(this.name)}`;
    const advice = 'Use less, or an allocator with larger chunks';
    return heapError('HEAP_TOO_LARGE', this.memory.path, `${text}, which holds ${this.largestBlock}. ${advice}`);
  }
}
