// Finds a cache's expired entries without a look at the others. The hashes are cut into a power of two of equal ranges,
// and each range has a deadline: none of its entries expires before that. It may be too early, since removing an entry
// leaves it as it is.
//
// The block is a binary tree of f64, in an array. Node n has the children 2n and 2n + 1, and is the lesser of them. So
// node 1 is the earliest deadline of all, and the second half of the array has the ranges. Its aux is the cache's id.
import { auxOf, BlockKind, kindIn, sizeOf, tagOf, type Pointer } from '../../allocator/block';
import type { Malloc } from '../../allocator/malloc';
import { HASHES } from '../../encoding/hash';
import { NEVER } from '../entry/entry';
import { CacheRoot } from './root';

const NODE_BYTES = 8;
const TOP = 1;
const ENTRIES_PER_RANGE = 64;

/** The hashes from `start` up to `end`, as unsigned numbers. */
export interface DeadlineRange {
  start: number;
  end: number;
}

export class Deadlines {
  private readonly memory = this.malloc.memory;

  constructor(
    private readonly malloc: Malloc,
    private readonly root: Pointer,
    private readonly id: number,
  ) {}

  /** It is 0 until an entry has had an expiry. */
  get block(): Pointer {
    return this.memory.u64(this.root + CacheRoot.Deadlines);
  }

  get earliest(): number {
    const { block } = this;
    return block === 0 ? NEVER : this.node(block, TOP);
  }

  /** The range that has the earliest deadline. */
  get earliestRange(): DeadlineRange {
    const { block, ranges } = this;
    let node = TOP;
    while (node < ranges) node = 2 * node + (this.node(block, 2 * node + 1) < this.node(block, 2 * node) ? 1 : 0);
    return { start: ((node - ranges) * HASHES) / ranges, end: ((node - ranges + 1) * HASHES) / ranges };
  }

  deadlineOf(hash: number): number {
    return this.block === 0 ? NEVER : this.node(this.block, this.leafOf(hash));
  }

  /** Takes note of an entry's expiry. */
  include(hash: number, expires: number): void {
    if (this.block === 0) this.resize(1);
    if (!(this.deadlineOf(hash) <= expires)) this.set(hash, expires);
  }

  /**
   * Gives the range of this hash another deadline. It goes all the way to the top, even past nodes that do not change:
   * one that damage had made too early would otherwise lead a sweep to the same range for ever.
   */
  set(hash: number, deadline: number): void {
    const { memory, block } = this;
    for (let node = this.leafOf(hash); node >= TOP; node >>>= 1) {
      if (this.node(block, node) !== deadline) {
        const { view, start } = memory.edit(block + NODE_BYTES * node, NODE_BYTES);
        view.setFloat64(block + NODE_BYTES * node - start, deadline, true);
      }
      const sibling = node === TOP ? NEVER : this.node(block, node ^ 1);
      if (sibling < deadline) deadline = sibling;
    }
  }

  isTooSmallFor(entries: number): boolean {
    return this.block !== 0 && entries > ENTRIES_PER_RANGE * this.ranges;
  }

  /** Each new range has the deadline of the one that it was a part of. */
  grow(entries: number): void {
    this.resize(2 ** Math.ceil(Math.log2(entries / ENTRIES_PER_RANGE)));
  }

  free(): void {
    if (this.block === 0) return;
    // A block that seems damaged is leaked, which harms no other.
    if (this.isOwn) this.malloc.free(this.block);
    this.memory.setU64(this.root + CacheRoot.Deadlines, 0);
  }

  /** Whether each node is the lesser of its children. */
  get isInOrder(): boolean {
    const { block, ranges } = this;
    for (let node = TOP; node < ranges; node++) {
      if (this.node(block, node) !== Math.min(this.node(block, 2 * node), this.node(block, 2 * node + 1))) return false;
    }
    return true;
  }

  private get isOwn(): boolean {
    const { memory, block } = this;
    if (!memory.contains(block, 0) || kindIn(tagOf(memory, block)) !== BlockKind.Deadlines) return false;
    const size = sizeOf(memory, block);
    return auxOf(memory, block) === this.id && size >= 2 * NODE_BYTES && (size & (size - 1)) === 0;
  }

  private get ranges(): number {
    if (!this.isOwn) throw this.memory.corrupt(`the deadlines at ${this.block} are unreadable`);
    return sizeOf(this.memory, this.block) / (2 * NODE_BYTES);
  }

  private leafOf(hash: number): number {
    const { ranges } = this;
    return ranges + Math.floor(((hash >>> 0) * ranges) / HASHES);
  }

  private node(block: Pointer, node: number): number {
    return this.memory.f64(block + NODE_BYTES * node);
  }

  private resize(ranges: number): void {
    const { memory } = this;
    const nodes = new Float64Array(2 * ranges);
    for (let range = 0; range < ranges; range++) nodes[ranges + range] = this.deadlineOf((range * HASHES) / ranges);
    for (let node = ranges - 1; node >= TOP; node--) nodes[node] = Math.min(nodes[2 * node], nodes[2 * node + 1]);
    const block = this.malloc.allocate(nodes.byteLength, BlockKind.Deadlines, this.id);
    const { bytes, start } = memory.claim(block, nodes.byteLength);
    bytes.set(new Uint8Array(nodes.buffer), block - start);
    this.free();
    memory.setU64(this.root + CacheRoot.Deadlines, block);
  }
}
