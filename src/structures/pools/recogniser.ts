import { auxOf, BlockKind, sizeOf, type Pointer } from '../../allocator/block';
import { Pool, readPlace, type PoolPlace } from '../../allocator/pool';
import { unlessDamaged } from '../../common/errors';
import { quote } from '../../common/text';
import type { Recogniser } from '../descriptor';
import type { StoredBinding } from '../names/binding';
import type { Remains } from '../remains/remains';
import { fitsInBlock, geometryOf, poolSize, type Geometry } from './geometry';
import { PoolsAt } from './pools';

/** Finds the cached allocators of a damaged heap. A pool's header and its allocator's binding each mend the other. */
export class PoolRecogniser implements Recogniser {
  /** By id. */
  private readonly geometries = new Map<number, Geometry>();
  private readonly places = this.remains.pools;
  private readonly findings = this.remains.findings;

  /** Places the pools at once, since users' chunks can only be saved with theirs. */
  constructor(private readonly remains: Remains) {
    const { memory, survey, bindings } = remains;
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
    for (const { pool, id, level, number, chunkSize, chunks } of found) {
      const size = this.sizeAt(id, level, number);
      if (size?.chunkSize === chunkSize && size.chunks === chunks) this.place(pool, id, level, number);
    }
    this.placeHeaderless();
  }

  byBinding(binding: StoredBinding): void {
    const geometry = this.geometries.get(binding.serial);
    if (geometry) this.remains.add({ ...binding, details: geometry });
    else this.findings.lose(`The allocator ${quote(binding.name)} is lost`);
  }

  bySerial(name: string, serial: number): boolean {
    const details = this.geometries.get(serial);
    if (!details) return false;
    const { remains, findings } = this;
    remains.add({ name, kind: 'allocator', serial, details });
    findings.lose(`The options of the allocator ${quote(name)} are lost: they are now ${JSON.stringify(details)}`);
    return true;
  }

  addNameless(): void {
    const { remains, findings } = this;
    const named = new Set(remains.names.map(({ kind, serial }) => kind === 'allocator' && serial));
    for (const [serial, details] of this.geometries) {
      if (named.has(serial)) continue;
      const name = quote(remains.add({ kind: 'allocator', serial, details }).name);
      findings.lose(`The allocator ${name}, ${JSON.stringify(details)}, has the chunks of one whose name is lost`);
    }
  }

  /** A pool that has lost its header is still known to the one after it or, if it is the newest, to its allocator. */
  private placeHeaderless(): void {
    const { memory, survey } = this.remains;
    for (const [pool, { id, level, number }] of [...this.places]) {
      if (number > 0) this.place(memory.u64(pool + Pool.Older), id, level, number - 1);
    }
    for (const record of survey.ofKind(BlockKind.Allocator)) {
      const id = auxOf(memory, record);
      for (let level = 0; level < PoolsAt.Levels && sizeOf(memory, record) === PoolsAt.Bytes; level++) {
        const older = this.inLevel(id, level);
        this.place(memory.u64(record + 8 * level), id, level, Math.max(-1, ...older.map(({ number }) => number)) + 1);
      }
    }
  }

  private place(pool: Pointer, id: number, level: number, number: number): void {
    const size = this.sizeAt(id, level, number);
    const isTaken = this.inLevel(id, level).some((other) => other.number === number);
    if (size && pool !== 0 && !this.places.has(pool) && !isTaken) this.places.set(pool, { id, level, number, ...size });
  }

  private inLevel(id: number, level: number): PoolPlace[] {
    return [...this.places.values()].filter((place) => place.id === id && place.level === level);
  }

  /** Undefined if the allocator can have no such pool. */
  private sizeAt(id: number, level: number, number: number): Pick<PoolPlace, 'chunkSize' | 'chunks'> | undefined {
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
