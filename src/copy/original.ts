import { auxOf, BlockKind, kindIn, tagOf, type Pointer } from '../allocator/block';
import { chunksOf, Pool, type PoolPlan } from '../allocator/pool';
import { forEachBlock, spansOf } from '../allocator/walk';
import { hasCode } from '../common/errors';
import { verify } from '../inspection/verify';
import type { MappedBytes } from '../mapping/mapped-bytes';
import type { Core } from '../structures/core/core';
import { HashTable } from '../structures/hash-table/hash-table';
import { entriesIn, tableOf } from '../structures/multimap/members';
import type { StoredBinding } from '../structures/names/binding';

/** A pool's shape, and its place in the allocator that has this id. */
export interface PoolPlace extends Omit<PoolPlan, 'owner' | 'older'> {
  id: number;
}

/** All that is worth keeping of a heap, as pointers into it. */
export interface Contents {
  readonly memory: MappedBytes;
  /** Oldest first. */
  readonly names: StoredBinding[];
  /** Users' blocks and chunks, in the order of the file. */
  blocks(): Iterable<Pointer>;
  /** For a pool that one of those chunks is in. */
  placeOf(pool: Pointer): PoolPlace;
  /** Of a map or a multimap. */
  entriesOf(name: StoredBinding): Iterable<Pointer>;
  /** Of the table that a multimap's entry owns. */
  membersOf(entry: Pointer): Iterable<Pointer>;
}

export function isUsers({ kind }: StoredBinding): boolean {
  return kind === 'block' || kind === 'struct';
}

export function isTable({ kind }: StoredBinding): boolean {
  return kind === 'map' || kind === 'multimap';
}

/** The first problem that `verify` finds. A name whose block its user has freed or cut short is not damage. */
export function damageTo(core: Core): string | undefined {
  try {
    return core.transactions.readLong(() => verify(core, (binding) => !isUsers(binding))).problems[0];
  } catch (error) {
    if (hasCode(error, 'HEAP_CORRUPT')) return error.message;
    throw error;
  }
}

export function readPlace(memory: MappedBytes, pool: Pointer): PoolPlace {
  return {
    id: auxOf(memory, pool),
    level: memory.u32(pool + Pool.Level),
    number: memory.u32(pool + Pool.Number),
    chunkSize: memory.u32(pool + Pool.ChunkSize),
    chunks: memory.u32(pool + Pool.Chunks),
  };
}

function* usersBlocksIn({ memory }: Core): Generator<Pointer> {
  for (const span of spansOf(memory)) {
    const blocks: Pointer[] = [];
    forEachBlock(memory, span, (ptr) => blocks.push(ptr));
    for (const ptr of span.kind === BlockKind.Pool ? chunksOf(memory, blocks[0]) : blocks) {
      if (kindIn(tagOf(memory, ptr)) === BlockKind.User) yield ptr;
    }
  }
}

/** For a heap that has no damage, and that nobody writes to. */
export function contentsOf(core: Core): Contents {
  return {
    memory: core.memory,
    names: core.names.all(),
    blocks: () => usersBlocksIn(core),
    placeOf: (pool) => readPlace(core.memory, pool),
    entriesOf: ({ ptr }) => entriesIn(new HashTable(core, ptr)),
    membersOf: (entry) => entriesIn(tableOf(core, entry)!),
  };
}
