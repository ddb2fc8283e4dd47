import { closing } from '../../common/closing';
import { hasCode } from '../../common/errors';
import { traitsOf } from '../../heap/collections';
import { Heap } from '../../index';
import { quote, shapeOf, type Shape } from '../../inspect';
import { openCollection, type Collection } from '../transfer/collection';
import type { Row } from '../transfer/rows';
import { check, LEAST_PLAUSIBLE_MS } from './check';
import { howFar, type Job, type OnProgress, type Outcome, type Tally } from './job';
import { Pass } from './pass';

/** A shorter pause would end before a waiting process has woken up. */
const SHORTEST_PAUSE_MS = 2;

/** Checks all the rows of an input, and then stores them in one transaction, or in one for each batch. */
export class Importer {
  private readonly tally: Tally = { stored: 0, again: 0, expired: 0, implausible: 0, evicted: 0 };
  private readonly hints: string[] = [];
  private collection: Collection | undefined = undefined;
  /** The line of the last row that was stored, which may not be committed yet. */
  private line = 0;
  private isCommitting = false;

  constructor(
    private readonly job: Job,
    private readonly onProgress: OnProgress,
    private readonly beforeOpening: () => void,
  ) {}

  /** Whatever fails, the error says how far the import came. */
  run(): Outcome {
    try {
      const shapeIfNew = check(this.job, this.onProgress);
      this.beforeOpening();
      return closing(Heap.open(this.job.file), (heap) => this.storeAll(heap, shapeIfNew));
    } catch (error) {
      const { message } = error as Error;
      throw new Error(`${message}${message.endsWith('?') ? '' : '.'} ${this.howFar(error)}`, { cause: error });
    }
  }

  private howFar(error: unknown): string {
    // With durability 'commit', these two can come from the sync that follows a commit.
    if (this.isCommitting && hasCode(error, 'HEAP_IO', 'HEAP_LOCK_TIMEOUT')) {
      return `The rows up to line ${this.line} may have been imported`;
    }
    return howFar(this.job);
  }

  private storeAll(heap: Heap, shapeIfNew: Shape): Outcome {
    const pass = new Pass(this.job, 'Importing', this.onProgress);
    for (let restedAt = performance.now(); !pass.isDone;) {
      this.commitBatch(heap, pass, shapeIfNew);
      const busyMs = performance.now() - restedAt;
      if (pass.isDone || busyMs < SHORTEST_PAUSE_MS) continue;
      // A waiting process gets the lock for only one call between two batches. The pause leaves it half of the time.
      if (heap.refCount > 1) Atomics.wait(this.job.stop, 0, 0, busyMs);
      restedAt = performance.now();
    }
    return { ...this.tally, omissions: pass.reader.omissions(), hints: [...this.hints, ...pass.reader.hints()] };
  }

  private commitBatch(heap: Heap, pass: Pass, shapeIfNew: Shape): void {
    heap.transaction(() => {
      const collection = (this.collection ??= this.open(heap, shapeIfNew));
      const evictionsBefore = collection.evictions?.() ?? 0;
      const now = Date.now();
      pass.step(this.job.options.batch ?? Infinity, (row) => {
        this.store(collection, row, now);
        this.line = pass.reader.line;
      });
      this.tally.evicted += (collection.evictions?.() ?? 0) - evictionsBefore;
      this.isCommitting = true;
    });
    this.isCommitting = false;
    this.job.committed.set([this.tally.stored, this.line]);
  }

  private open(heap: Heap, shapeIfNew: Shape): Collection {
    const { name, options } = this.job;
    const shape = shapeOf(heap, name) ?? shapeIfNew;
    if (options.sorted && !traitsOf(shape).isSorted) {
      this.hints.push(`--sorted is for a new map. ${quote(name)} was there already, and is still a ${shape.kind}`);
    }
    return openCollection(heap, name, shape);
  }

  private store(collection: Collection, { shape, entry }: Row, now: number): void {
    const { tally } = this;
    if (!entry) return;
    const { expires = Infinity } = entry;
    if (expires <= now) {
      if (expires < LEAST_PLAUSIBLE_MS) tally.implausible++;
      return void tally.expired++;
    }
    if (collection.put(shape, entry)) tally.again++;
    tally.stored++;
  }
}
