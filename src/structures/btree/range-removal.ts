import { auxOf, type Pointer } from '../../allocator/block';
import { isInRange, type ByteRange } from '../../encoding/ordered/range';
import { discardDamaged, type Discardable } from '../entry/discard';
import { EntryAux, hasExpired, keyBytesOf } from '../entry/entry';
import type { BTree } from './btree';
import { countOf, entriesAt, entriesIn, pointerAt } from './node';
import { PendingBlocks } from './pending';

/**
 * Removes the keys of a range, once. It takes whole subtrees out where it can, so it changes only a few nodes on each
 * level. Its methods run inside a transaction.
 */
export class RangeRemoval implements Discardable {
  /** How many of the removed entries had not expired. */
  liveEntries = 0;
  private readonly memory = this.tree.memory;
  private readonly malloc = this.tree.arena.malloc;
  private expiringEntries = 0;
  private hasMetDamage = false;
  /** Present if the blocks are to be freed later. */
  private pending: PendingBlocks | undefined = undefined;

  constructor(
    private readonly tree: BTree,
    private readonly range: ByteRange,
  ) {}

  clear(): void {
    const { tree, range } = this;
    const [rank, end] = tree.ranksOf(range);
    let left = end - rank;
    if (left <= 0) return;
    while (left > 0) {
      tree.path.seekRank(rank);
      left -= this.removeRun(left);
    }
    tree.mend(rank);
    if (this.hasMetDamage) tree.countExpiringAgain();
    else if (this.expiringEntries > 0) tree.countExpiring(-this.expiringEntries);
  }

  moveAside(): void {
    this.pending = new PendingBlocks(this.tree.arena);
    this.clear();
  }

  /** Removes neighbouring slots of one node that begin at the path, with at most `most` entries. Returns how many. */
  private removeRun(most: number): number {
    const { memory, tree } = this;
    const { nodes, indexes, height } = tree.path;
    let level = 0;
    while (
      level + 1 < height &&
      indexes[level] === 0 &&
      entriesAt(memory, nodes[level + 1], indexes[level + 1]) <= most
    )
      level++;
    const [node, from] = [nodes[level], indexes[level]];
    let [to, entries] = [from, 0];
    for (; to < countOf(memory, node) && entries + entriesIn(memory, node, to, to + 1) <= most; to++) {
      entries += this.release(node, level, to, true);
    }
    tree.detach(level, from, to);
    return entries;
  }

  /** Frees all that a slot leads to, and returns its entries. Of pending blocks, only the topmost go on the list. */
  private release(node: Pointer, level: number, index: number, isTopmost: boolean): number {
    const { memory, tree, pending } = this;
    const block = level === 0 ? pointerAt(memory, node, index) : tree.path.childOf(node, level, index);
    if (level > 0) this.releaseSlotsOf(block, level - 1, entriesAt(memory, node, index));
    if (level === 0 && !this.tally(block)) {
      if (!pending || isTopmost) discardDamaged(tree.arena, block, tree.checks.id);
    } else if (!pending) {
      this.malloc.free(block);
    } else if (isTopmost) {
      pending.add(block);
    }
    return entriesIn(memory, node, index, index + 1);
  }

  private releaseSlotsOf(node: Pointer, level: number, counted: number): void {
    const { memory } = this;
    const count = countOf(memory, node);
    if (entriesIn(memory, node, 0, count) !== counted) throw memory.corrupt(`the node at ${node} has a wrong count`);
    for (let index = 0; index < count; index++) this.release(node, level, index, false);
  }

  /** Counts an entry that is removed. False if it is damaged. */
  private tally(entry: Pointer): boolean {
    const { memory, tree } = this;
    const isSound = tree.checks.isSound(entry);
    // The nodes have no checksum, and damage to one must not cost an entry that the caller meant to keep.
    if (isSound && !isInRange(keyBytesOf(memory, entry), this.range)) throw tree.outOfOrder(entry);
    if (!isSound) this.hasMetDamage = true;
    else if (auxOf(memory, entry) & EntryAux.Expires) this.expiringEntries++;
    if (!isSound || !hasExpired(memory, entry)) this.liveEntries++;
    return isSound;
  }
}
