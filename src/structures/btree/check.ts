import type { Audit } from '../../allocator/audit';
import { auxOf, BlockKind, type Pointer } from '../../allocator/block';
import { unlessDamaged } from '../../common/errors';
import { EncodedKey } from '../../encoding/keys';
import { commonPrefixLength, type ByteString } from '../../encoding/ordered/format';
import { ALL_KEYS, isInRange, type ByteRange } from '../../encoding/ordered/range';
import { auditEntry } from '../entry/audit';
import { EntryAux, keyBytesOf } from '../entry/entry';
import type { BTree } from './btree';
import {
  countOf,
  entriesAt,
  fenceOf,
  hashAt,
  headAt,
  headOfFence,
  isNode,
  levelOf,
  Node,
  pointerAt,
  prefixLengthOf,
} from './node';
import { TreeRoot } from './root';
import { headOfKey } from './search';

/** Checks a B+tree and claims its blocks, all but the root record. `checkEntry` sees each entry whose key is sound. */
export function checkTree(audit: Audit, owner: string, tree: BTree, checkEntry: (entry: Pointer) => void): void {
  const { memory, root, checks } = tree;
  const key = new EncodedKey(memory.secret, memory.path);
  const report = (problem: string): void => audit.report(`${owner}: ${problem}`);
  let expiring = 0;
  let previous: ByteString = '';

  function checkSlot(leaf: Pointer, index: number, range: ByteRange): void {
    const [entry, hash] = [pointerAt(memory, leaf, index), hashAt(memory, leaf, index)];
    if (!audit.claim(owner, entry, BlockKind.Entry, 0)) return;
    if (auxOf(memory, entry) & EntryAux.Expires) expiring++;
    if (!auditEntry(audit, owner, checks, entry, hash)) return;
    const bytes = keyBytesOf(memory, entry);
    const isFindable =
      key.setOrdered(bytes).hash === hash &&
      headOfKey(key, prefixLengthOf(memory, leaf)) === headAt(memory, leaf, index) &&
      isInRange(bytes, range);
    if (!isFindable) return report(`the entry at ${entry} cannot be found by its key`);
    if (bytes <= previous) report(`the entry at ${entry} is out of order`);
    previous = bytes;
    checkEntry(entry);
  }

  /** Returns the entries below the child. */
  function checkChild(inner: Pointer, level: number, index: number, { from, to }: ByteRange): number {
    const child = pointerAt(memory, inner, index);
    if (index > 0) {
      const fence = fenceOf(memory, child);
      const hasHead = headOfFence(memory, child, prefixLengthOf(memory, inner)) === headAt(memory, inner, index);
      if (!hasHead || !isInRange(fence, { from, to })) report(`the node at ${inner} does not agree with a fence`);
      from = fence;
    }
    // If the next child is unreadable, its own turn reports that.
    const next = index + 1 < countOf(memory, inner) ? pointerAt(memory, inner, index + 1) : 0;
    if (next !== 0) to = unlessDamaged(() => fenceOf(memory, next)) ?? to;
    const [entries, counted] = [checkNode(child, level - 1, { from, to }), entriesAt(memory, inner, index)];
    if (entries !== counted) report(`the node at ${inner} counts ${counted} entries for a child, of ${entries}`);
    return entries;
  }

  /** Returns the entries in or below the node. */
  function checkNode(node: Pointer, level: number, range: ByteRange): number {
    if (!audit.claim(owner, node, BlockKind.Node, Node.Fence)) return 0;
    const count = countOf(memory, node);
    if (!isNode(memory, node, checks.id, level) || count === 0) {
      report(`the header of the node at ${node} makes no sense`);
      return 0;
    }
    if (prefixLengthOf(memory, node) > commonPrefixLength(range.from, range.to ?? '')) {
      report(`the node at ${node} has a longer prefix than its fences share`);
    }
    let entries = level === 0 ? count : 0;
    for (let index = 0; index < count; index++) {
      audit.attempt(owner, () =>
        level === 0 ? checkSlot(node, index, range) : (entries += checkChild(node, level, index, range)),
      );
    }
    return entries;
  }

  const top = memory.u64(root + TreeRoot.Top);
  const entries = top === 0 ? 0 : checkNode(top, levelOf(memory, top), ALL_KEYS);
  const countedExpiring = memory.u64(root + TreeRoot.Expiring);
  if (tree.size !== entries) report(`its root counts ${tree.size} entries, of ${entries}`);
  if (countedExpiring !== expiring) report(`its root counts ${countedExpiring} expiring entries, of ${expiring}`);
}
