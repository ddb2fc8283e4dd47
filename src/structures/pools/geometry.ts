// A cached allocator's geometry is the details of its binding:
//
//   {"type": "fixed" | "cascaded" | "multi-size", "chunkSize": 64, "chunks": 1000, "minChunks": 1}
import { MAX_CHUNK_BYTES, maxChunksFor } from '../../allocator/pool';
import { checkInteger, checkOptions, wrongType } from '../../common/checks';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import type { StoredBinding } from '../names/binding';
import type { MultiSizeAllocatorOptions } from './types';

const TYPES = ['fixed', 'cascaded', 'multi-size'] as const;

export type Geometry = Required<MultiSizeAllocatorOptions> & { type: (typeof TYPES)[number] };

export function geometryFrom(type: Geometry['type'], options: MultiSizeAllocatorOptions): Geometry {
  if (options === undefined) throw wrongType('options', 'an object with chunkSize and chunks', options);
  checkOptions(options, type === 'multi-size' ? ['chunkSize', 'chunks', 'minChunks'] : ['chunkSize', 'chunks']);
  const { chunkSize, chunks, minChunks = 1 } = options;
  checkInteger('chunkSize', chunkSize, 1);
  checkInteger('chunks', chunks, 1);
  checkInteger('minChunks', minChunks, 1);
  return { type, chunkSize, chunks, minChunks };
}

export function geometryOf(memory: MappedBytes, { details, address }: StoredBinding): Geometry {
  const { type, chunkSize, chunks, minChunks } = details as Geometry;
  const geometry = { type, chunkSize, chunks, minChunks };
  const areCounts = [chunkSize, chunks, minChunks].every((count) => Number.isInteger(count) && count > 0);
  if (TYPES.includes(type) && areCounts && fitsInBlock(geometry)) return geometry;
  throw memory.corrupt(`the geometry in the binding at ${address} is unreadable`);
}

/** Whether the allocator's first pool is within the limit for a block. */
export function fitsInBlock({ chunkSize, chunks, minChunks }: Geometry): boolean {
  return Math.max(chunks, minChunks) <= maxChunksFor(chunkSize);
}

/** Two geometries are the same if their descriptions are. */
export function describeGeometry({ type, chunkSize, chunks, minChunks }: Geometry): string {
  const least = type === 'multi-size' ? `, minChunks: ${minChunks}` : '';
  return `a ${type} allocator { chunkSize: ${chunkSize}, chunks: ${chunks}${least} }`;
}

export function largestChunk({ type, chunkSize }: Geometry): number {
  return type === 'multi-size' ? MAX_CHUNK_BYTES : chunkSize;
}

/** The first level whose chunks hold this size, which must be no more than `largestChunk`. */
export function levelFor({ chunkSize }: Geometry, size: number): number {
  return size <= chunkSize ? 0 : 32 - Math.clz32(Math.ceil(size / chunkSize) - 1);
}

/** Each pool of a level has twice the chunks of the one before, until it is as large as a block can be. */
export function poolSize(geometry: Geometry, level: number, number: number): { chunkSize: number; chunks: number } {
  const chunkSize = Math.min(geometry.chunkSize * 2 ** level, MAX_CHUNK_BYTES);
  const first = Math.max(Math.floor(geometry.chunks / 2 ** level), geometry.minChunks);
  return { chunkSize, chunks: Math.min(first * 2 ** number, maxChunksFor(chunkSize)) };
}
