// The first pass of an import. It reads all the rows before any is stored, so bad input creates nothing and keeps
// nobody waiting.
import { closing } from '../../common/closing';
import { hasCode } from '../../common/errors';
import { traitsOf } from '../../heap/collections';
import { Heap } from '../../index';
import { shapeOf, type Shape } from '../../inspect';
import { BadInput } from '../bad-input';
import { openCollection, type Collection } from '../transfer/collection';
import { PLAIN, type Row } from '../transfer/rows';
import type { Job, OnProgress } from './job';
import { Pass } from './pass';

/** As ms since 1970, a smaller number is before March 1973. As seconds, it is before the year 5138. */
export const LEAST_PLAUSIBLE_MS = 1e11;

/** A row that is alive in seconds and long expired in ms would be left out, and the import would seem to succeed. */
function refuseSeconds(expires: number, now: number): void {
  if (!(expires < LEAST_PLAUSIBLE_MS && expires <= now && expires * 1000 > now)) return;
  const meant = new Date(expires * 1000).toISOString();
  throw new BadInput(
    `"expires" is in ms since 1970, and ${expires} looks like seconds (${meant}). Multiply it by 1000`,
  );
}

/** The shape of a new map for the rows so far. One row for a sorted map decides it, since the others fit in that too. */
function widened(shape: Shape | undefined, row: Shape, sorted: boolean | undefined): Shape {
  if (!shape) return sorted ? { kind: 'sortedmap', values: row.values } : row;
  return shape !== row && traitsOf(row).isSorted && !traitsOf(shape).isSorted ? row : shape;
}

/** Returns the shape that a new map needs. `visit` is given each row, and that shape as far as it is known. */
function readAll(job: Job, onProgress: OnProgress, visit?: (row: Row, shape: Shape) => void): Shape {
  const { sorted } = job.options;
  const now = Date.now();
  let shape: Shape | undefined;
  new Pass(job, 'Checking', onProgress).step(Infinity, (row) => {
    shape = widened(shape, row.shape, sorted);
    if (row.entry?.expires !== undefined) refuseSeconds(row.entry.expires, now);
    visit?.(row, shape);
  });
  return shape ?? widened(undefined, PLAIN, sorted);
}

function existingShape({ file, name }: Job): Shape | undefined {
  try {
    return closing(Heap.open(file, { readOnly: true }), (heap) => shapeOf(heap, name));
  } catch (error) {
    if (hasCode(error, 'HEAP_NOT_FOUND')) return undefined;
    throw error;
  }
}

/**
 * Batches cannot be rolled back once they are committed. So each row is first stored in a map of the same shape in
 * memory, which refuses what the real one would, and is deleted from it again.
 */
function rehearse(job: Job, onProgress: OnProgress, known: Shape | undefined): Shape {
  const now = Date.now();
  let trial: { shape: Shape; collection: Collection } | undefined;
  const needed = closing(Heap.memory(), (heap) =>
    readAll(job, onProgress, ({ shape, entry }, soFar) => {
      trial ??= { shape: known ?? soFar, collection: openCollection(heap, job.name, known ?? soFar) };
      if (!entry || (entry.expires ?? Infinity) <= now) return;
      // A later row has changed the shape, so the rehearsal will be repeated.
      if (!known && soFar !== trial.shape) return;
      trial.collection.put(shape, entry);
      trial.collection.map.delete(entry.key);
    }),
  );
  return known || !trial || trial.shape === needed ? needed : rehearse(job, onProgress, needed);
}

/** Throws at the first bad row. Returns the shape that the map gets if it is new. */
export function check(job: Job, onProgress: OnProgress): Shape {
  return job.options.batch === undefined ? readAll(job, onProgress) : rehearse(job, onProgress, existingShape(job));
}
