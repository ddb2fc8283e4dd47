import { auxOf, BlockKind, sizeOf, type Pointer } from '../../allocator/block';
import { Pool, poolBytes, poolOf } from '../../allocator/pool';
import { unlessDamaged } from '../../allocator/survey/headers';
import type { Survey } from '../../allocator/survey/survey';
import { readPlace, type PoolPlace } from '../../copy/original';
import type { StoredBinding } from '../names/binding';
import { fitsInBlock, geometryOf, poolSize, type Geometry } from './geometry';
import { PoolsAt } from './pools';

/** The pools of a damaged heap's cached allocators. A pool's header and its allocator's binding each mend the other. */
export class PoolRecogniser {
  /** By id. */
  readonly geometries = new Map<number, Geometry>();
  private readonly places = new Map<Pointer, PoolPlace>();

  constructor(
    private readonly survey: Survey,
    bindings: StoredBinding[],
  ) {
    const { memory } = survey;
    for (const binding of bindings) {
      const geometry = binding.kind === 'allocator' && unlessDamaged(() => geometryOf(memory, binding));
      if (geometry) this.geometries.set(binding.serial, geometry);
    }
    const found = survey.ofKind(BlockKind.Pool).map((pool) => ({ pool, ...readPlace(memory, pool) }));
    for (const { id } of found) {
      if (this.geometries.has(id)) continue;
      const geometry = geometryFitting(found.filter((place) => place.id === id));
      if (fitsInBlock(geometry)) this.geometries.set(id, geometry);
    }
    for (const { pool, ...place } of found) {
      const shape = this.shapeAt(place.id, place.level, place.number);
      if (shape?.chunkSize === place.chunkSize && shape.chunks === place.chunks)
        this.place(pool, place.id, place.level, place.number);
    }
    this.placeHeaderless();
  }

  placeOf(pool: Pointer): PoolPlace | undefined {
    return this.places.get(pool);
  }

  /** Whether a chunk lies where its pool would have put one. */
  holds(chunk: Pointer): boolean {
    const { memory } = this.survey;
    const pool = poolOf(memory, chunk);
    const place = this.places.get(pool);
    if (!place || sizeOf(memory, chunk) > place.chunkSize) return false;
    const index = (chunk - pool - Pool.FirstChunk) / (poolBytes(place.chunkSize, 1) - Pool.HeaderBytes);
    return Number.isInteger(index) && index >= 0 && index < place.chunks;
  }

  /** A pool that has lost its header is still known to the one after it or, if it is the newest, to its allocator. */
  private placeHeaderless(): void {
    const { memory } = this.survey;
    for (const [pool, { id, level, number }] of [...this.places]) {
      if (number > 0) this.place(memory.u64(pool + Pool.Older), id, level, number - 1);
    }
    for (const record of this.survey.ofKind(BlockKind.Allocator)) {
      const id = auxOf(memory, record);
      for (let level = 0; level < PoolsAt.Levels && sizeOf(memory, record) === PoolsAt.Bytes; level++) {
        const older = [...this.places.values()].filter((place) => place.id === id && place.level === level);
        this.place(memory.u64(record + 8 * level), id, level, Math.max(-1, ...older.map(({ number }) => number)) + 1);
      }
    }
  }

  private place(pool: Pointer, id: number, level: number, number: number): void {
    const shape = this.shapeAt(id, level, number);
    const isTaken = [...this.places.values()].some(
      (other) => other.id === id && other.level === level && other.number === number,
    );
    if (shape && pool !== 0 && !this.places.has(pool) && !isTaken)
      this.places.set(pool, { id, level, number, ...shape });
  }

  /** Undefined if the allocator can have no such pool. */
  private shapeAt(id: number, level: number, number: number): Pick<PoolPlace, 'chunkSize' | 'chunks'> | undefined {
    const geometry = this.geometries.get(id);
    if (!geometry || level >= (geometry.type === 'multi-size' ? PoolsAt.Levels : 1)) return undefined;
    // A heap of the largest size has room for some 3,300 pools of the largest size.
    return number < (geometry.type === 'fixed' ? 1 : 4096) ? poolSize(geometry, level, number) : undefined;
  }
}

/** A geometry that would have given these pools. A fixed allocator cannot be told from a cascaded one. */
function geometryFitting(places: PoolPlace[]): Geometry {
  const sorted = places.toSorted((a, b) => a.level - b.level || a.number - b.number);
  const [lowest, highest] = [sorted[0], sorted.at(-1)!];
  const firstChunks = ({ chunks, number }: PoolPlace): number => Math.ceil(chunks / 2 ** number) || 1;
  const chunkSize = Math.ceil(lowest.chunkSize / 2 ** lowest.level) || 1;
  const chunks = firstChunks(lowest) * 2 ** lowest.level;
  if (highest.level === 0) return { type: 'cascaded', chunkSize, chunks, minChunks: 1 };
  return { type: 'multi-size', chunkSize, chunks, minChunks: firstChunks(highest) };
}
