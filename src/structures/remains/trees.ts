import { auxOf, BlockKind, sizeOf, type Pointer } from '../../allocator/block';
import { PointerSet } from '../../allocator/pointer-set';
import { isInside } from '../../allocator/survey/headers';
import type { Survey } from '../../allocator/survey/survey';
import { unlessDamaged } from '../../common/errors';
import type { ByteString } from '../../encoding/ordered/format';
import { countOf, entriesAt, hashAt, isNode, levelOf, Node, pointerAt } from '../btree/node';
import { forEachPendingBlock } from '../btree/pending';
import { TreeRoot } from '../btree/root';
import { keyBytesOf } from '../entry/entry';
import type { TableRemains } from './table-remains';

/** Keeps track of which index each entry of a damaged heap belongs to. */
export interface Claims {
  of(id: number): TableRemains;
  /** Gives an entry to the index whose slot has its pointer and its hash, if it can be read and is no other's. */
  claim(remains: TableRemains, entry: Pointer, hash: number): boolean;
  /** Keeps an entry that has been deleted from being given to any index. */
  exclude(entry: Pointer): void;
}

/** The first and the last key of a leaf that has lost no slot. */
type WholeLeaf = [first: ByteString, last: ByteString];

/** `leaves` are in the order of their keys. */
function isInAny(leaves: WholeLeaf[], key: ByteString): boolean {
  let low = 0;
  for (let high = leaves.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (leaves[middle][1] < key) low = middle + 1;
    else high = middle;
  }
  return low < leaves.length && leaves[low][0] <= key;
}

/** Finds the leaves of each B+tree of a damaged heap through its root or, failing that, by the id on each leaf. */
export class Trees {
  private readonly memory = this.survey.memory;
  private readonly seen = new PointerSet();

  constructor(
    private readonly survey: Survey,
    private readonly claims: Claims,
  ) {}

  read(): void {
    const { survey, memory } = this;
    // These go first, since they still carry the id of the tree that they were taken out of.
    const knowsPending = unlessDamaged(
      () => (forEachPendingBlock(memory, (block, kind) => this.exclude(block, kind)), true),
    );
    const roots = survey.ofKind(BlockKind.Root).filter((root) => sizeOf(memory, root) === TreeRoot.Bytes);
    // Among pages of different ages, a tree that looks complete may be older than some of its leaves. But if the list
    // of pending blocks is broken, leaves outside a tree are more likely to have been deleted.
    const complete = roots.filter((root) => this.readThroughRoot(root) && !(survey.wasOpen && knowsPending));
    const completeIds = new Set(complete.map((root) => auxOf(memory, root)));
    for (const id of completeIds) this.claims.of(id).isInWholeLeaf = () => true;
    for (const node of survey.ofKind(BlockKind.Node)) {
      const id = auxOf(memory, node);
      if (completeIds.has(id) || !this.enter(node, id, 0)) continue;
      const remains = this.claims.of(id);
      remains.isInWholeLeaf ??= () => false;
      this.readLeaf(remains, node);
    }
  }

  private exclude(block: Pointer, kind: BlockKind): boolean {
    if (!isInside(this.memory, block) || this.seen.has(block)) return false;
    this.seen.add(block);
    if (kind === BlockKind.Entry) this.claims.exclude(block);
    return true;
  }

  /** True if a pointer that may be anything leads to a node of this tree and level, for the first time. */
  private enter(node: Pointer, id: number, level: number): boolean {
    const { memory, seen } = this;
    if (!isInside(memory, node, Node.Fence) || seen.has(node) || !isNode(memory, node, id, level)) return false;
    seen.add(node);
    return true;
  }

  /** Returns true if the root led to as many entries as it counts. */
  private readThroughRoot(root: Pointer): boolean {
    const { memory } = this;
    const [id, top, size] = [auxOf(memory, root), memory.u64(root + TreeRoot.Top), memory.u64(root + TreeRoot.Size)];
    const remains = this.claims.of(id);
    const wholeLeaves: WholeLeaf[] = [];
    const readNode = (node: Pointer, level: number, counted: number): void => {
      if (!this.enter(node, id, level)) return;
      const count = countOf(memory, node);
      if (level > 0) {
        for (let index = 0; index < count; index++)
          readNode(pointerAt(memory, node, index), level - 1, entriesAt(memory, node, index));
      } else if (this.readLeaf(remains, node) === counted && counted === count && count > 0) {
        wholeLeaves.push(
          [0, count - 1].map((index) => keyBytesOf(memory, pointerAt(memory, node, index))) as WholeLeaf,
        );
      }
    };
    if (isInside(memory, top, Node.Fence)) readNode(top, levelOf(memory, top), size);
    remains.isInWholeLeaf = (entry) => isInAny(wholeLeaves, keyBytesOf(memory, entry));
    // A root that has been zeroed looks like that of an empty tree, except that the version has gone too.
    const isPlausible = size > 0 ? size < memory.size : top === 0 && memory.u32(root + TreeRoot.Version) > 0;
    if (isPlausible && size >= remains.entries.length) remains.expected = size;
    return remains.expected === remains.entries.length;
  }

  /** Returns how many of its slots lead to a sound entry. */
  private readLeaf(remains: TableRemains, leaf: Pointer): number {
    const { memory } = this;
    let sound = 0;
    for (let index = 0; index < countOf(memory, leaf); index++) {
      if (this.claims.claim(remains, pointerAt(memory, leaf, index), hashAt(memory, leaf, index))) sound++;
    }
    return sound;
  }
}
