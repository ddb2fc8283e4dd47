import { SharedAt } from './shared-layout';
import type { SharedState } from './shared-state';

const MAX_RANGES = (SharedAt.Undo - SharedAt.Viewed) / 16;
const MAX_RUN_BYTES = 2 ** 30;

/**
 * The parts of the body that any handle has had a view of in this epoch. Writes to a view bypass the log, so a sync
 * has to log these parts. A range only ever widens, by a single store, and it does no harm to log too much.
 */
export class ViewedRanges {
  private readonly bounds = new Float64Array(this.shared.words.buffer, SharedAt.Viewed, 2 * MAX_RANGES);

  constructor(private readonly shared: SharedState) {}

  private get count(): number {
    return Math.min(this.shared.get(SharedAt.ViewedCount), MAX_RANGES);
  }

  covers(start: number, end: number): boolean {
    return this.nearest(start, end).widening === 0;
  }

  /** Needs the lock. */
  add(start: number, end: number): void {
    const { bounds, count } = this;
    const { index, widening } = this.nearest(start, end);
    const isNeighbour = widening <= end - start + 4096;
    if (index >= 0 && (isNeighbour || count === MAX_RANGES)) {
      bounds[2 * index] = Math.min(bounds[2 * index], start);
      bounds[2 * index + 1] = Math.max(bounds[2 * index + 1], end);
    } else if (count < MAX_RANGES) {
      bounds.set([start, end], 2 * count);
      this.shared.set(SharedAt.ViewedCount, count + 1);
    }
  }

  list(): [start: number, end: number][] {
    return Array.from({ length: this.count }, (_, index) => [this.bounds[2 * index], this.bounds[2 * index + 1]]);
  }

  /** The ranges as offset, length, offset, length…, cut so that each fits in an undo entry. They may be damaged. */
  runsBelow(limit: number): number[] {
    const runs: number[] = [];
    for (const [start, end] of this.list()) {
      for (let at = Math.max(start, 0), stop = Math.min(end, limit); at < stop; at += MAX_RUN_BYTES) {
        runs.push(at, Math.min(MAX_RUN_BYTES, stop - at));
      }
    }
    return runs;
  }

  private nearest(start: number, end: number): { index: number; widening: number } {
    const { bounds, count } = this;
    const best = { index: -1, widening: Infinity };
    for (let index = 0; index < count && best.widening > 0; index++) {
      const widening = Math.max(0, bounds[2 * index] - start) + Math.max(0, end - bounds[2 * index + 1]);
      if (widening < best.widening) Object.assign(best, { index, widening });
    }
    return best;
  }
}
