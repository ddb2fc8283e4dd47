// How a cache is shared between its two queues. S3-FIFO gives the small queue a tenth, which is too little when the hot
// keys keep changing: a new one is evicted before its second use, while the old ones linger in the main queue. So the
// share follows the ghosts that come back, as in ARC. With a large share the cache behaves much as an LRU cache does.
//
// An age is the number of entries that were added since, as a share of the cache's size. A step is in entries. The
// numbers were found by a search over the recorded and the synthetic traces of the benchmark.
import type { CacheTable } from './cache-table';
import { Hint } from './hints';
import { CacheRoot } from './root';

const LEAST_SHARE = 0.1;
const MOST_SHARE = 0.75;
/** A smaller cache takes the steps of one of this size, or a single ghost would tip it. */
const LEAST_SIZE = 500;

/** A ghost that comes back by one age goes to the main queue. By another age, it shows that its queue was too short. */
const SMALL_GHOST = { ageForMain: 0.75, ageForStep: 0.125, step: 16 };
const MAIN_GHOST = { ageForMain: 0.5, ageForStep: 2, step: -8 };
/** For an entry that leaves the small queue unused. So a scan soon brings that queue back to its least share. */
const UNUSED_STEP = -1;
/** For one that leaves it used, once ghosts have raised the share this far. */
const USED = { fromShare: 0.15, step: 2 };
/** From this share on, the hot keys are taken to be changing, and uses older than this age count for nothing. */
const RECENCY = { fromShare: 0.2, age: 0.125 };

/** The small queue's share is one of the entries or one of their bytes, whichever the cache has too much of. */
export type Measure = 'length' | 'bytes';

/** Its methods run inside a transaction. Ages are given to them in entries. */
export class Balance {
  private readonly memory = this.table.memory;

  constructor(private readonly table: CacheTable) {}

  isSmallFull(measure: Measure): boolean {
    const { table, share } = this;
    const { small } = table;
    if (measure === 'length') return small.length >= share * table.size;
    return small.length > 0 && small.bytes >= share * table.bytes;
  }

  /** Whether the uses of an entry in the main queue still count, if the last is of this age. */
  countsUses(age: number): boolean {
    return age < RECENCY.age * this.table.size || this.share < RECENCY.fromShare;
  }

  /** Takes note of a ghost that has come back, and returns whether it belongs in the main queue. */
  noteReturn(ghost: Hint, age: number): boolean {
    const { ageForMain, ageForStep, step } = ghost === Hint.SmallGhost ? SMALL_GHOST : MAIN_GHOST;
    if (age < ageForStep * this.table.size) this.move(step);
    return age < ageForMain * this.table.size;
  }

  noteLeavingSmall(wasUsed: boolean): void {
    if (!wasUsed) this.move(UNUSED_STEP);
    else if (this.share > USED.fromShare) this.move(USED.step);
  }

  private get share(): number {
    const stored = this.memory.f64(this.table.root + CacheRoot.SmallShare);
    return stored > LEAST_SHARE ? Math.min(stored, MOST_SHARE) : LEAST_SHARE;
  }

  private move(step: number): void {
    const { root, size } = this.table;
    const before = this.share;
    const share = Math.max(LEAST_SHARE, Math.min(MOST_SHARE, before + step / Math.max(LEAST_SIZE, size)));
    if (share === before) return;
    const { view, start } = this.memory.edit(root + CacheRoot.SmallShare, 8);
    view.setFloat64(root + CacheRoot.SmallShare - start, share, true);
  }
}
