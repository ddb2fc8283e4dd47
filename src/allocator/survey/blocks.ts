import type { MappedBytes } from '../../mapping/mapped-bytes';
import { BlockKind, sizeOf, type Pointer } from '../block';
import { ControlAt } from '../control';
import { isChunk, Pool, poolBytes, poolOf, type PoolPlace } from '../pool';
import { classFor } from '../slab';
import { Span } from '../span';
import { userSpanOf, type UserSpan } from '../user-blocks';
import type { Survey } from './survey';

type PoolPlaces = Map<Pointer, PoolPlace>;

/** Whether a chunk lies where its pool would have put one. */
function isInPool(memory: MappedBytes, pools: PoolPlaces, chunk: Pointer): boolean {
  const pool = poolOf(memory, chunk);
  const place = pools.get(pool);
  if (!place || sizeOf(memory, chunk) > place.chunkSize) return false;
  const index = (chunk - pool - Pool.FirstChunk) / (poolBytes(place.chunkSize, 1) - Pool.HeaderBytes);
  return Number.isInteger(index) && index >= 0 && index < place.chunks;
}

/** Returns the users' blocks whose spans do not overlap. Each of the others is reported through `lose`. */
export function savableBlocks(survey: Survey, pools: PoolPlaces, lose: (line: string) => void): Set<Pointer> {
  const { memory } = survey;
  const placeOf = (pool: Pointer): PoolPlace => pools.get(pool)!;
  const blocks = new Set<Pointer>();
  let last: UserSpan | undefined;
  let previous = 0;
  for (const ptr of survey.ofKind(BlockKind.User)) {
    const own =
      isChunk(memory, ptr) && !isInPool(memory, pools, ptr) ? undefined : userSpanOf({ memory, placeOf }, ptr);
    const room = own ? own.start - (last ? last.start + last.length : ControlAt.FirstSpan) : NaN;
    const follows = room >= Span.MinBytes || room === 0 || (room > 0 && last !== undefined);
    const shares = own && own.start === last?.start && own.kind === last.kind;
    const matches = (): boolean => classFor(sizeOf(memory, ptr)) === classFor(sizeOf(memory, previous));
    if (follows || (shares && (own.kind === BlockKind.Pool || matches()))) {
      blocks.add((previous = ptr));
      last = own;
    } else {
      lose(`The block at ${ptr} is lost with the ${own ? 'slab' : 'pool'} that it was in`);
    }
  }
  return blocks;
}
