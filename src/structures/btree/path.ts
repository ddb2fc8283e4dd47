import type { Pointer } from '../../allocator/block';
import { isInside } from '../../allocator/survey/headers';
import type { EncodedKey } from '../../encoding/keys';
import { getU64 } from '../../mapping/mapped-bytes';
import type { Memory } from '../../storage/memory';
import type { EntryChecks } from '../entry/checks';
import {
  countOf,
  entriesAt,
  entriesIn,
  firstLeafOf,
  isNode,
  levelOf,
  Node,
  pointerAt,
  prefixLengthOf,
  Slot,
  slotAt,
} from './node';
import { TreeRoot } from './root';
import { commonLength, compareFence, NodeSearch } from './search';

/** The part of a node that is in use when it is three quarters full. */
const USUAL_NODE_BYTES = 768;

/**
 * A place in a B+tree: for each level a node, and a slot in that node. Level 0 is the leaf. It checks every node that
 * it enters, so that a damaged pointer cannot lead a writer into other blocks. A change of the tree outdates it.
 */
export class Path {
  readonly search = new NodeSearch(this.memory, this.checks);
  readonly nodes = new Float64Array(Node.MaxLevel + 1);
  readonly indexes = new Int32Array(Node.MaxLevel + 1);
  /** The number of levels, which is 0 in an empty tree. */
  height = 0;
  /** Changes whenever the path moves, so that one of its users can tell whether another has come between. */
  moves = 0;

  constructor(
    readonly memory: Memory,
    private readonly root: Pointer,
    private readonly checks: EntryChecks,
  ) {}

  get leaf(): Pointer {
    return this.nodes[0];
  }

  /** The slot in the leaf. After `seek` it may be the one past the last. */
  get index(): number {
    return this.indexes[0];
  }

  get entry(): Pointer {
    return pointerAt(this.memory, this.leaf, this.index);
  }

  /** How many entries come before this place. */
  get rank(): number {
    let rank = 0;
    for (let level = 0; level < this.height; level++) {
      rank += entriesIn(this.memory, this.nodes[level], 0, this.indexes[level]);
    }
    return rank;
  }

  /** Goes to the leaf that the key belongs in, and leaves its slot open. False if the tree is empty. */
  seekLeaf(key: EncodedKey): boolean {
    for (let level = this.enterTop(); level > 0; level--) {
      this.enterChild(level, this.search.childFor(this.nodes[level], level, key));
    }
    return this.height > 0;
  }

  /** Goes to where the key is, or would be inserted, as `lowerBound` does. False if the tree is empty. */
  seek(key: EncodedKey, isDoubtBelow = false): boolean {
    if (!this.seekLeaf(key)) return false;
    this.seekSlot(key, isDoubtBelow);
    return true;
  }

  /** The same, for a path that is at the key's leaf already. */
  seekSlot(key: EncodedKey, isDoubtBelow = false): void {
    this.indexes[0] = this.search.lowerBound(this.leaf, key, isDoubtBelow);
  }

  /**
   * Nodes have no checksum. If damage to one has hidden a key, or has led it to the wrong leaf, an insertion would
   * store it a second time. So this checks the place of a new key against its neighbour, and against the fences
   * themselves.
   */
  requireVacant(key: EncodedKey): void {
    const { memory, leaf, height } = this;
    const isTooLow = compareFence(memory, leaf, key, 0) > 0 && this.levelOfNeighbour(1, -1) < height;
    const isTooHigh = !this.isAmongKeysOfLeaf(key) && this.reachesNextLeaf(key);
    if (!isTooLow && !isTooHigh && !this.search.isTaken(leaf, this.index, key)) return;
    throw memory.corrupt(`the nodes of the ${this.checks.ownerName} lead a key to the wrong place`);
  }

  /** Whether a key that is not below the leaf's fence is sure to be below one of the leaf's keys. */
  private isAmongKeysOfLeaf(key: EncodedKey): boolean {
    const { memory, leaf } = this;
    const prefixLength = prefixLengthOf(memory, leaf);
    return (
      this.index < countOf(memory, leaf) &&
      commonLength(memory, leaf + Node.Fence, 0, prefixLength, key) === prefixLength
    );
  }

  private reachesNextLeaf(key: EncodedKey): boolean {
    const next = this.nextLeafAfter(0);
    return next !== 0 && compareFence(this.memory, next, key, 0) <= 0;
  }

  /** The first leaf after the path's node at this level, or 0 at the end of the tree. */
  nextLeafAfter(level: number): Pointer {
    const above = this.levelOfNeighbour(level + 1, 1);
    if (above >= this.height) return 0;
    return firstLeafOf(this.memory, this.childOf(this.nodes[above], above, this.indexes[above] + 1), above - 1);
  }

  /** Goes to the first entry, or to the last. False if the tree is empty. */
  seekEnd(isLast: boolean): boolean {
    const level = this.enterTop();
    if (level >= 0) this.descend(level, isLast ? countOf(this.memory, this.nodes[level]) - 1 : 0, isLast);
    return level >= 0;
  }

  /** Goes to the entry that has so many before it. There must be one. */
  seekRank(rank: number): void {
    const { memory } = this;
    let entries = memory.u64(this.root + TreeRoot.Size);
    for (let level = this.enterTop(); level >= 0; level--) {
      const node = this.nodes[level];
      if (rank >= entries || entriesIn(memory, node, 0, countOf(memory, node)) !== entries) break;
      if (level === 0) return void (this.indexes[0] = rank);
      let index = 0;
      while (rank >= (entries = entriesAt(memory, node, index)) && index < Node.MaxSlots - 1) {
        rank -= entries;
        index++;
      }
      this.enterChild(level, index);
    }
    throw memory.corrupt(`the counts of the ${this.checks.ownerName} do not add up`);
  }

  /** Moves to the next entry or, with -1, to the one before. False if there is none, and the path then stays. */
  step(direction: 1 | -1): boolean {
    this.moves++;
    const level = this.levelOfNeighbour(0, direction);
    if (level < this.height) this.descend(level, this.indexes[level] + direction, direction < 0);
    return level < this.height;
  }

  /**
   * Lists up to `most` entries from the path's on, and returns how many. It leaves the path at the last of them. It
   * goes on into a sibling leaf only, so that damage further on is not met before its turn.
   */
  gather(entries: Float64Array, most: number, direction: 1 | -1): number {
    for (let count = 0; ;) {
      const last = direction < 0 ? 0 : countOf(this.memory, this.leaf) - 1;
      const { view, start } = this.memory.window(this.leaf, Node.Fence);
      const leaf = this.leaf - start;
      for (let { index } = this; ; index += direction) {
        entries[count++] = getU64(view, slotAt(leaf, index) + Slot.Pointer);
        this.indexes[0] = index;
        if (count === most) return count;
        if ((last - index) * direction <= 0) break;
      }
      if (!this.hasSoundSibling(direction)) return count;
      this.step(direction);
    }
  }

  private hasSoundSibling(direction: 1 | -1): boolean {
    const { memory } = this;
    if (this.height < 2 || this.levelOfNeighbour(1, direction) !== 1) return false;
    const sibling = pointerAt(memory, this.nodes[1], this.indexes[1] + direction);
    return isInside(memory, sibling, Node.Fence) && isNode(memory, sibling, this.checks.id, 0);
  }

  /** The lowest level, from `level` up, that has a slot next to the path's. It is `height` if none has. */
  levelOfNeighbour(level: number, direction: 1 | -1): number {
    for (; level < this.height; level++) {
      const index = this.indexes[level] + direction;
      if (index >= 0 && index < countOf(this.memory, this.nodes[level])) break;
    }
    return level;
  }

  /** A child of an inner node, which need not be on the path. */
  childOf(inner: Pointer, level: number, index: number): Pointer {
    return this.checked(pointerAt(this.memory, inner, index), level - 1);
  }

  /** Returns the top node's level, or -1 if the tree is empty. */
  private enterTop(): number {
    this.moves++;
    const top = this.memory.u64(this.root + TreeRoot.Top);
    const level = top === 0 ? -1 : levelOf(this.memory, top);
    if (top !== 0) this.nodes[level] = this.checked(top, level);
    this.height = level + 1;
    return level;
  }

  private enterChild(level: number, index: number): void {
    this.indexes[level] = index;
    const child = pointerAt(this.memory, this.nodes[level], index);
    // A search would wait for one cache miss after another. The nodes further up are few, and stay in the cache.
    if (level <= 2) this.memory.prefetchRange(child, USUAL_NODE_BYTES);
    this.nodes[level - 1] = this.checked(child, level - 1);
  }

  /** Goes from a slot down to the first entry below it, or to the last. */
  private descend(level: number, index: number, isLast: boolean): void {
    for (; level > 0; level--) {
      this.enterChild(level, index);
      index = isLast ? countOf(this.memory, this.nodes[level - 1]) - 1 : 0;
    }
    this.indexes[0] = index;
  }

  private checked(node: Pointer, level: number): Pointer {
    if (isNode(this.memory, node, this.checks.id, level)) return node;
    throw this.memory.corrupt(`the ${this.checks.ownerName} points to ${node}, where none of its nodes is`);
  }
}
