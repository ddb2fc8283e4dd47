import type { Pointer } from '../../allocator/block';
import { hasCode, unlessDamaged } from '../../common/errors';
import { iteratorFrom } from '../../common/iterator';
import { isUntagged, justAbove, type ByteString } from '../../encoding/ordered/format';
import type { ByteRange } from '../../encoding/ordered/range';
import { MAX_BATCH } from '../../mapping/batch-summer';
import type { Read, Take } from '../entry/arena';
import { hasAsciiKey, readEntries } from '../entry/batch';
import { expiryOf } from '../entry/entry';
import type { BTree } from './btree';
import { countOf } from './node';

export interface Scan extends ByteRange {
  reverse: boolean;
  offset: number;
  limit: number;
}

/** A scan with no low limit begins with a batch this small, in case only a few entries are wanted. */
const FIRST_BATCH = 8;

/** The entries of the batch that is being read. */
const entries = new Float64Array(MAX_BATCH);

const EXPIRED = Symbol('expired');

/** Entries that follow each other, as one read has found them. */
class Batch<S> {
  count = 0;
  /** As from `readEntries`: two strings for each entry, of which the first is its stored key. */
  texts: string[] = [];
  taken: (S | typeof EXPIRED)[] = [];
  /** Empty if none of the tree's entries expires. */
  readonly expiries: number[] = [];
  /** True if the range has no more entries. */
  isLast = false;
  /** What is wrong with the entry after the batch's last, if that is known. */
  damage: Error | undefined = undefined;
  /** The count of the path's moves, if the read has left the path at the batch's last entry. */
  pathMoves = NaN;

  constructor(
    readonly version: number,
    readonly rollbacks: number,
    readonly sequence: number,
  ) {}
}

/**
 * Goes through a range in the order of its keys, and reads a batch at a time. It gives a batch up as soon as the tree
 * changes, so no entry is ever stale, and then seeks the key that it has passed last. So it needs no lock between
 * steps, and still meets every entry that stays exactly once.
 */
class Cursor<S, T> {
  private readonly transactions = this.tree.arena.transactions;
  private readonly direction = this.scan.reverse ? -1 : 1;
  private left = this.scan.limit;
  private batchSize = this.left > MAX_BATCH ? FIRST_BATCH : MAX_BATCH;
  private batch: Batch<S> | undefined = undefined;
  private index = 0;
  /** The last key that was passed before this batch, and how many damaged entries have been reported since. */
  private last: ByteString | undefined = undefined;
  private damaged = 0;

  constructor(
    private readonly tree: BTree,
    private readonly scan: Scan,
    private readonly read: Read,
    private readonly take: Take<S>,
    private readonly finish: (taken: S) => T,
  ) {}

  /** It is no arrow function in a field: V8 allocates those as old objects, which would keep every batch alive. */
  next(): IteratorResult<T, undefined> {
    while (this.left > 0) {
      const batch = this.batch && this.canServe(this.batch) ? this.batch : this.nextBatch();
      if (this.index === batch.count && batch.damage) throw this.passDamage(batch.damage);
      if (this.index === batch.count) break;
      const index = this.index++;
      const taken = batch.taken[index];
      if (taken === EXPIRED || (batch.expiries.length > 0 && batch.expiries[index] <= Date.now())) continue;
      this.left--;
      return { value: this.finish(taken), done: false };
    }
    this.left = 0;
    return { value: undefined, done: true };
  }

  /** Whether a batch still has the next entry, or still shows that there is none. */
  private canServe(batch: Batch<S>): boolean {
    const { transactions } = this;
    if (this.index === batch.count && !batch.isLast && !batch.damage) return false;
    return (
      (transactions.rollbacks === batch.rollbacks && transactions.isStillAt(batch.sequence)) || this.recheck(batch)
    );
  }

  /** Something in the heap has changed, but it need not be this tree. */
  private recheck(batch: Batch<S>): boolean {
    if (this.read(() => this.isCurrent(batch))) return true;
    // The tree may change at each step, as when the caller deletes what it is given.
    this.batchSize = 1;
    return false;
  }

  /** Runs inside a read. A rollback brings an earlier version back, which other changes may then reach again. */
  private isCurrent({ version, rollbacks }: Batch<S>): boolean {
    return this.tree.version === version && this.transactions.rollbacks === rollbacks;
  }

  private nextBatch(): Batch<S> {
    this.rememberLast();
    const batch = (this.batch = this.read(() => this.readBatch()));
    this.index = 0;
    this.batchSize = Math.min(2 * this.batchSize, MAX_BATCH);
    return batch;
  }

  private rememberLast(): void {
    if (!this.batch || this.index === 0) return;
    this.last = this.batch.texts[2 * (this.index - 1)];
    this.damaged = 0;
  }

  /** A damaged entry has no key to seek past. So the next seek goes to the last good key, and then steps over it. */
  private passDamage(damage: Error): Error {
    this.rememberLast();
    this.batch = undefined;
    this.damaged++;
    return damage;
  }

  /** It may run several times, and see torn data. So it changes nothing of the cursor. */
  private readBatch(): Batch<S> {
    const { tree, transactions, direction, batch: old } = this;
    const { path } = tree;
    const batch = new Batch<S>(tree.version, transactions.rollbacks, transactions.readSequence);
    const isPathInPlace = old?.pathMoves === path.moves && this.index === old.count && this.isCurrent(old);
    batch.isLast = !(isPathInPlace ? path.step(direction) : this.seekNext());
    if (batch.isLast) return batch;
    const count = path.gather(entries, Math.min(this.left, this.batchSize), direction);
    try {
      this.fill(batch, count);
      if (batch.count === count) batch.pathMoves = path.moves;
    } catch (error) {
      if (!hasCode(error, 'HEAP_CORRUPT')) throw error;
      // A damaged entry is looked at again when its turn comes, as the first of a batch.
      if (batch.count === 0) this.endAtDamage(batch, error);
    }
    return batch;
  }

  private fill(batch: Batch<S>, count: number): void {
    const { memory, checks, hasExpiring } = this.tree;
    const texts = (batch.texts = readEntries(memory, checks.id, entries, count));
    if (texts.length === 0) throw checks.damaged(entries[0]);
    const taken = (batch.taken = new Array(texts.length / 2));
    for (let index = 0, { last } = this; index < taken.length; batch.count = ++index) {
      const entry = entries[index];
      const key = texts[2 * index];
      if (this.isPastEnd(key)) return void (batch.isLast = true);
      if (!this.isAhead(key, last)) return void (batch.damage = this.tree.outOfOrder(entry));
      last = key;
      if (hasExpiring) batch.expiries.push(expiryOf(memory, entry));
      const plainKey = hasAsciiKey(index) && isUntagged(key) ? key : undefined;
      const hasExpired = hasExpiring && batch.expiries[index] <= Date.now();
      taken[index] = hasExpired ? EXPIRED : this.take(entry, plainKey, texts[2 * index + 1] || undefined);
    }
  }

  /** The key of a damaged entry may be anything, so only its rank tells whether it is in the range. */
  private endAtDamage(batch: Batch<S>, error: Error): void {
    const { tree, scan } = this;
    this.seekNext();
    const { rank } = tree.path;
    const [start, end] = tree.ranksOf(scan);
    batch.isLast = scan.reverse ? rank < start : rank >= end;
    if (!batch.isLast) batch.damage = error;
  }

  /** Moves the tree's path to the entry that comes next. False if the tree has none. */
  private seekNext(): boolean {
    const { tree, last } = this;
    const { path } = tree;
    const { from, to, reverse, offset } = this.scan;
    let isFound: boolean;
    if (last === undefined && offset > 0) {
      const [start, end] = tree.ranksOf(this.scan);
      const rank = reverse ? end - 1 - offset : start + offset;
      isFound = rank >= start && rank < end;
      if (isFound) path.seekRank(rank);
    } else if (reverse) {
      const bound = last ?? to;
      isFound = bound === undefined ? path.seekEnd(true) : tree.seekLimit(bound) && path.step(-1);
    } else {
      const bound = last === undefined ? from : justAbove(last);
      isFound = tree.seekStart(bound) && (path.index < countOf(tree.memory, path.leaf) || path.step(1));
    }
    for (let passed = 0; isFound && passed < this.damaged && !this.isUsable(path.entry); passed++) {
      isFound = path.step(this.direction);
    }
    return isFound;
  }

  private isUsable(entry: Pointer): boolean {
    const [key] = readEntries(this.tree.memory, this.tree.checks.id, [entry], 1);
    return key !== undefined && this.isAhead(key, this.last) && unlessDamaged(() => this.take(entry)) !== undefined;
  }

  private isAhead(key: ByteString, last: ByteString | undefined): boolean {
    const { from, to, reverse } = this.scan;
    if (last !== undefined) return reverse ? key < last : key > last;
    return reverse ? to === undefined || key < to : key >= from;
  }

  private isPastEnd(key: ByteString): boolean {
    const { from, to, reverse } = this.scan;
    return reverse ? key < from : to !== undefined && key >= to;
  }
}

/**
 * Visits the live entries of a range. `read` runs each step against a committed state, and `take` reads what is wanted
 * of an entry. Its result, which must not be undefined, then goes through `finish`, which may be user code. A step
 * whose read throws is tried again by the next call, unless it has met a damaged entry: the next call then goes on past
 * that.
 */
export function scanTree<S, T>(
  tree: BTree,
  scan: Scan,
  read: Read,
  take: Take<S>,
  finish: (taken: S) => T,
): IterableIterator<T> {
  const cursor = new Cursor(tree, scan, read, take, finish);
  return iteratorFrom(() => cursor.next());
}
