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
    if (range.from === '' && range.to === undefined) return this.removeAll();
    if (tree.isInDoubt(range.from) || tree.isInDoubt(range.to)) throw tree.checks.damaged(tree.path.entry);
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

  /** This takes about 5 KiB of undo space for each level of the tree, at the worst. */
  moveAside(): void {
    this.pending = new PendingBlocks(this.tree.arena);
    this.clear();
  }

  /** It trusts no count, so that a tree whose counts are damaged can still be cleared or dropped. */
  private removeAll(): void {
    const { path, size, hasExpiring } = this.tree;
    if (path.seekEnd(false)) this.releaseNode(path.nodes[path.height - 1], path.height - 1, true);
    else if (size === 0 && !hasExpiring) return;
    this.tree.detachAll();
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
      entries += this.releaseSlot(node, level, to, true);
    }
    if (entries !== entriesIn(memory, node, from, to) || entries === 0)
      throw memory.corrupt(`the node at ${node} has a wrong count`);
    tree.detach(level, from, to);
    return entries;
  }

  /** Frees all that a slot leads to, and returns how many entries that was. */
  private releaseSlot(node: Pointer, level: number, index: number, isTopmost: boolean): number {
    const { tree } = this;
    if (level > 0) return this.releaseNode(tree.path.childOf(node, level, index), level - 1, isTopmost);
    const entry = pointerAt(this.memory, node, index);
    if (this.tally(entry)) this.dispose(entry, isTopmost);
    else if (!this.pending || isTopmost) discardDamaged(tree.arena, entry, tree.checks.id);
    return 1;
  }

  private releaseNode(node: Pointer, level: number, isTopmost: boolean): number {
    let entries = 0;
    for (let index = 0; index < countOf(this.memory, node); index++)
      entries += this.releaseSlot(node, level, index, false);
    this.dispose(node, isTopmost);
    return entries;
  }

  /** Of pending blocks only the topmost go on the list, since a node there still owns what is below it. */
  private dispose(block: Pointer, isTopmost: boolean): void {
    if (!this.pending) this.malloc.free(block);
    else if (isTopmost) this.pending.add(block);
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
