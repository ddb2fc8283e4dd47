import type { Pointer } from '../../allocator/block';
import { hasCode } from '../../common/errors';
import { iteratorFrom } from '../../common/iterator';
import { justAbove, type ByteString } from '../../encoding/ordered/format';
import type { ByteRange } from '../../encoding/ordered/range';
import type { Read, Take } from '../entry/arena';
import { keyBytesOf, keyLengthOf, prefetchEntry } from '../entry/entry';
import type { BTree } from './btree';
import { countOf, Node, pointerAt } from './node';

export interface Scan extends ByteRange {
  reverse: boolean;
  offset: number;
  limit: number;
}

/** How many entries are prefetched at first, for a caller that may want only a few. It then doubles. */
const FIRST_PREFETCH = 8;

const EXPIRED = Symbol('expired');
const END = Symbol('end');

/**
 * Goes through a range in the order of its keys, one read for each entry. It keeps its slot for as long as the tree's
 * version stays. After any change it seeks the key that it has passed last, so it needs no lock between steps, and
 * still meets every entry that stays exactly once.
 */
class Cursor<S> {
  private readonly memory = this.tree.memory;
  private readonly transactions = this.tree.arena.transactions;
  private readonly direction = this.scan.reverse ? -1 : 1;
  private left = this.scan.limit;
  /** The key that was passed last, and how many entries after that one have been reported as damaged. */
  private last: ByteString | undefined = undefined;
  private damaged = 0;
  /** A step may run several times, and see torn data. So what it writes below counts only once this is set. */
  private isPlaced = false;
  private key: ByteString = '';
  private hasEntry = false;
  private version = 0;
  private rollbacks = 0;
  private leaf: Pointer = 0;
  private index = 0;
  /** How many slots of the leaf are left from `index` on, and how many of those have been prefetched. */
  private inLeaf = 0;
  private prefetched = 0;
  private prefetchCount = this.scan.limit === Infinity ? FIRST_PREFETCH : Node.MaxSlots;

  constructor(
    private readonly tree: BTree,
    private readonly scan: Scan,
    private readonly read: Read,
    private readonly take: Take<S>,
  ) {}

  next(): S | typeof END {
    while (this.left > 0) {
      const taken = this.readStep();
      if (taken === END) break;
      this.last = this.key;
      this.damaged = 0;
      this.index += this.direction;
      this.prefetched--;
      this.isPlaced = --this.inLeaf > 0;
      if (taken === EXPIRED) continue;
      this.left--;
      return taken;
    }
    this.left = 0;
    return END;
  }

  private readStep(): S | typeof EXPIRED | typeof END {
    this.hasEntry = false;
    try {
      return this.read(this.step);
    } catch (error) {
      if (this.hasEntry && hasCode(error, 'HEAP_CORRUPT')) this.damaged++;
      throw error;
    }
  }

  private readonly step = (): S | typeof EXPIRED | typeof END => {
    const { memory, tree } = this;
    const { checks, version } = tree;
    const { rollbacks } = this.transactions;
    const isPlaced = this.isPlaced && version === this.version && rollbacks === this.rollbacks;
    this.isPlaced = this.hasEntry = false;
    this.version = version;
    this.rollbacks = rollbacks;
    if (!isPlaced && !this.place()) return END;
    if (this.prefetched <= 0) this.prefetch();

    const entry = pointerAt(memory, this.leaf, this.index);
    this.hasEntry = true;
    const key = this.keyIfReadable(entry);
    if (key === undefined || !this.isAhead(key) || this.isPastEnd(key)) return this.endOrDamage(entry, key);
    this.key = key;
    return checks.isExpired(entry) ? EXPIRED : this.take(entry, key);
  };

  /** Moves the tree's path to the next entry, and takes its slot over. False if there is none. */
  private place(): boolean {
    const { path } = this.tree;
    if (!this.seekNext()) return false;
    this.leaf = path.leaf;
    this.index = path.index;
    this.inLeaf = this.scan.reverse ? path.index + 1 : countOf(this.memory, path.leaf) - path.index;
    this.prefetched = 0;
    return true;
  }

  private seekNext(): boolean {
    const { tree, last, direction } = this;
    const { path } = tree;
    const { from, to, reverse, offset } = this.scan;
    let isFound: boolean;
    if (last === undefined && offset > 0) {
      const rank = reverse ? tree.countBelow(to) - 1 - offset : tree.countBelow(from) + offset;
      isFound = rank >= 0 && rank < tree.size;
      if (isFound) path.seekRank(rank);
    } else if (reverse) {
      const bound = last ?? to;
      isFound = bound === undefined ? path.seekEnd(true) : tree.seek(bound) && path.step(-1);
    } else {
      const bound = last === undefined ? from : justAbove(last);
      isFound = tree.seek(bound) && (path.index < countOf(this.memory, path.leaf) || path.step(1));
    }
    for (let passed = 0; isFound && passed < this.damaged && !this.isYieldable(path.entry); passed++) {
      isFound = path.step(direction);
    }
    return isFound;
  }

  /** The entries lie all over the heap. One loop over several lets their cache misses overlap. */
  private prefetch(): void {
    const { memory, leaf, direction } = this;
    const count = (this.prefetched = Math.min(this.inLeaf, this.left, this.prefetchCount));
    for (let done = 0, { index } = this; done < count; done++, index += direction) {
      prefetchEntry(memory, pointerAt(memory, leaf, index));
    }
    this.prefetchCount = Math.min(2 * this.prefetchCount, Node.MaxSlots);
  }

  /** The key is not checked yet. That happens together with the value, in `take`. */
  private keyIfReadable(entry: Pointer): ByteString | undefined {
    const { memory } = this;
    const isReadable = !this.tree.checks.isOutside(entry) && memory.contains(entry, keyLengthOf(memory, entry));
    return isReadable ? keyBytesOf(memory, entry) : undefined;
  }

  private isAhead(key: ByteString): boolean {
    const { last, scan } = this;
    if (!scan.reverse) return last === undefined ? key >= scan.from : key > last;
    const bound = last ?? scan.to;
    return bound === undefined || key < bound;
  }

  private isPastEnd(key: ByteString): boolean {
    const { from, to, reverse } = this.scan;
    return reverse ? key < from : to !== undefined && key >= to;
  }

  private isYieldable(entry: Pointer): boolean {
    const key = this.keyIfReadable(entry);
    return key !== undefined && this.isAhead(key) && this.tree.checks.isSound(entry);
  }

  /** For an entry whose key does not belong next. If it is damaged, only its rank tells whether it is in the range. */
  private endOrDamage(entry: Pointer, key: ByteString | undefined): typeof END {
    const { tree, scan } = this;
    if (key !== undefined && this.isPastEnd(key) && tree.checks.isSound(entry)) return END;
    const end = tree.countBelow(scan.reverse ? scan.from : scan.to);
    if (this.seekNext() && (scan.reverse ? tree.path.rank < end : tree.path.rank >= end)) return END;
    tree.checks.checked(entry);
    throw this.memory.corrupt(`the entry at ${entry} of the ${tree.checks.ownerName} is out of order`);
  }
}

/**
 * Visits the live entries of a range. `read` runs each step against a committed state. There `take` checks an entry
 * and reads what is wanted of it, and its result then goes through `finish`, which may be user code. A step whose read
 * throws is tried again by the next call, unless it has met a damaged entry: the next call then goes on past that.
 */
export function scanTree<S, T>(
  tree: BTree,
  scan: Scan,
  read: Read,
  take: Take<S>,
  finish: (taken: S) => T,
): IterableIterator<T> {
  const cursor = new Cursor(tree, scan, read, take);
  return iteratorFrom(() => {
    const taken = cursor.next();
    return taken === END ? { value: undefined, done: true } : { value: finish(taken), done: false };
  });
}
