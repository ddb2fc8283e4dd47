// Mends a tree where entries have been taken out: first what searches depend on, and then the use of space.
import type { Pointer } from '../../allocator/block';
import type { Malloc } from '../../allocator/malloc';
import { commonPrefixLength, type ByteString } from '../../encoding/ordered/format';
import {
  addEntries,
  appendSlots,
  countOf,
  entriesAt,
  fenceOf,
  headOfFence,
  Node,
  prefixLengthOf,
  removeSlots,
  setHead,
} from './node';
import type { Path } from './path';
import { shortenPrefix } from './prefixes';
import { TreeRoot } from './root';

/** A merged node keeps a quarter of its slots free, so that the next insertions do not split it again. */
const MOST_MERGED_SLOTS = Math.floor((3 * Node.MaxSlots) / 4);

/** The path's nodes below `level` are to take keys up to, or down to, this bound. */
function widenTo({ memory, nodes }: Path, level: number, bound: ByteString): void {
  for (const node of nodes.subarray(0, level)) {
    shortenPrefix(memory, node, commonPrefixLength(fenceOf(memory, node), bound));
  }
}

/**
 * Leaves have been taken out just before the entry of this rank, in a tree that now has `size` entries. Their range of
 * keys goes to the leaf before them or, at the start of the tree, to the one after.
 */
export function closeGap(path: Path, rank: number, size: number): void {
  const { memory, nodes, indexes } = path;
  if (rank === 0 || rank === size) {
    path.seekEnd(rank === size);
    return widenTo(path, path.height, '');
  }
  path.seekRank(rank);
  const level = path.levelOfNeighbour(0, -1);
  if (level === 0) return;
  const { leaf } = path;
  setHead(memory, nodes[level], indexes[level], headOfFence(memory, leaf, prefixLengthOf(memory, nodes[level])));
  path.step(-1);
  widenTo(path, level, fenceOf(memory, leaf));
}

/** If the path's node at this level is worth merging with a sibling, the slot of the first of the two. Otherwise -1. */
export function slotToMerge(path: Path, level: number): number {
  const { memory } = path;
  if (level + 1 >= path.height) return -1;
  const parent = path.nodes[level + 1];
  const index = path.indexes[level + 1];
  const room = MOST_MERGED_SLOTS - countOf(memory, path.nodes[level]);
  // A leaf's count is in its parent too, where reading it costs no cache miss.
  const fits = (sibling: number): boolean =>
    room >=
    (level === 0 ? entriesAt(memory, parent, sibling) : countOf(memory, path.childOf(parent, level + 1, sibling)));
  if (index > 0 && fits(index - 1)) return index - 1;
  return index + 1 < countOf(memory, parent) && fits(index + 1) ? index : -1;
}

/** Moves the slots of the child after `index` into the child at `index`, which keeps its fence. */
function mergeChildren(malloc: Malloc, path: Path, level: number, index: number): void {
  const { memory } = malloc;
  const parent = path.nodes[level];
  const [left, right] = [path.childOf(parent, level, index), path.childOf(parent, level, index + 1)];
  const count = countOf(memory, left);
  if (count + countOf(memory, right) > Node.MaxSlots) throw memory.corrupt(`the node at ${parent} has a wrong count`);
  const prefixLength = Math.min(prefixLengthOf(memory, left), prefixLengthOf(memory, right));
  shortenPrefix(memory, left, prefixLength);
  shortenPrefix(memory, right, prefixLength);
  appendSlots(memory, left, right, 0);
  if (level > 1) setHead(memory, left, count, headOfFence(memory, right, prefixLength));
  addEntries(memory, parent, index, entriesAt(memory, parent, index + 1));
  removeSlots(memory, parent, index + 1, index + 2);
  malloc.free(right);
}

/** Makes one merge on the path, or drops a top node that has a single child. False if there is nothing to do. */
export function mergeOnce(malloc: Malloc, root: Pointer, path: Path): boolean {
  const { memory, nodes, height } = path;
  if (height > 1 && countOf(memory, nodes[height - 1]) === 1) {
    memory.setU64(root + TreeRoot.Top, nodes[height - 2]);
    malloc.free(nodes[height - 1]);
    return true;
  }
  for (let level = 0; level + 1 < height; level++) {
    const index = slotToMerge(path, level);
    if (index < 0) continue;
    mergeChildren(malloc, path, level + 1, index);
    return true;
  }
  return false;
}
