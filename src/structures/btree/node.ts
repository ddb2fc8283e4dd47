// A node of a B+tree. Its block's aux is the tree's id. Between commits, no node of a tree is empty.
//
//      0  u64  zero, until the node is pending free (pending.ts)
//      8  u8   slots in use
//      9  u8   level: 0 for a leaf, and one more than its children's for an inner node
//     10  u8   in a leaf: the slot of the last insertion
//     11  u8   in a leaf: how many insertions in a row were next to the one before
//     12  u32  prefix length: how many bytes every key that belongs in this node is known to begin with
//     16       62 slots of 16 bytes, in the order of their keys
//   1008       in a leaf, to the block's end: its fence
//
//   A slot     in a leaf                          in an inner node
//      0  u32  the head of the entry's key        the head of the child's fence; not used in slot 0
//      4  u32  the hash of that key               the entries below the child
//      8  u64  the entry                          the child
//
// A key belongs in the last leaf whose fence is not above it, or else in the first leaf. A leaf's fence never changes,
// and an inner node's fence is that of its first leaf. All keys between two fences begin with what those two share.
// A head is the four bytes that follow that prefix, so a search reads a whole key only where two heads are equal.
import { BlockAt, BlockKind, kindIn, sizeOf, type Pointer } from '../../allocator/block';
import type { Malloc } from '../../allocator/malloc';
import type { ByteString } from '../../encoding/ordered/format';
import { setU64, type MappedBytes } from '../../mapping/mapped-bytes';
import type { Memory } from '../../storage/memory';
import { byteStringAt } from '../entry/entry';

export const enum Slot {
  Head = 0,
  Hash = 4,
  Entries = 4,
  Pointer = 8,
  Bytes = 16,
  HeadBytes = 4,
}

export const enum Node {
  Count = 8,
  Level = 9,
  LastInsertion = 10,
  Run = 11,
  PrefixLength = 12,
  FirstSlot = 16,
  MaxSlots = 62,
  Fence = FirstSlot + MaxSlots * Slot.Bytes,
  /** Far more than the largest tree needs. It bounds every descent. */
  MaxLevel = 24,
}

/** A reader's node may be freed and used again after it was checked. A larger count could then lead out of the file. */
export function countOf(memory: MappedBytes, node: Pointer): number {
  return Math.min(memory.u8(node + Node.Count), Node.MaxSlots);
}

export function levelOf(memory: MappedBytes, node: Pointer): number {
  return memory.u8(node + Node.Level);
}

export function prefixLengthOf(memory: MappedBytes, node: Pointer): number {
  return memory.u32(node + Node.PrefixLength);
}

/** Whether a pointer leads to a node of this tree and level. It throws if the pointer leads out of the file. */
export function isNode(memory: MappedBytes, node: Pointer, id: number, level: number): boolean {
  const { view, start } = memory.window(node + BlockAt.Tag, Node.Fence - BlockAt.Tag);
  const at = node - start;
  return (
    kindIn(view.getInt32(at + BlockAt.Tag, true)) === BlockKind.Node &&
    view.getInt32(at + BlockAt.Aux, true) === id &&
    view.getUint8(at + Node.Level) === level &&
    view.getUint8(at + Node.Count) <= Node.MaxSlots &&
    level <= Node.MaxLevel
  );
}

export function slotAt(node: Pointer, index: number): number {
  return node + Node.FirstSlot + index * Slot.Bytes;
}

export function headAt(memory: MappedBytes, node: Pointer, index: number): number {
  return memory.u32(slotAt(node, index) + Slot.Head);
}

export function hashAt(memory: MappedBytes, leaf: Pointer, index: number): number {
  return memory.u32(slotAt(leaf, index) + Slot.Hash) | 0;
}

export function entriesAt(memory: MappedBytes, inner: Pointer, index: number): number {
  return memory.u32(slotAt(inner, index) + Slot.Entries);
}

export function pointerAt(memory: MappedBytes, node: Pointer, index: number): Pointer {
  return memory.u64(slotAt(node, index) + Slot.Pointer);
}

/** The entries in or below the slots from `from` up to `to`. */
export function entriesIn(memory: MappedBytes, node: Pointer, from: number, to: number): number {
  if (levelOf(memory, node) === 0) return to - from;
  const { view, start } = memory.window(node, Node.Fence);
  let total = 0;
  for (let index = from; index < to; index++) total += view.getUint32(slotAt(node - start, index) + Slot.Entries, true);
  return total;
}

/** The leaf that has the fence of this node. */
export function firstLeafOf(memory: MappedBytes, node: Pointer, level: number): Pointer {
  for (; level > 0; level--) node = pointerAt(memory, node, 0);
  return node;
}

export function fenceLengthOf(memory: MappedBytes, leaf: Pointer): number {
  return Math.max(0, sizeOf(memory, leaf) - Node.Fence);
}

export function fenceOf(memory: MappedBytes, node: Pointer): ByteString {
  const leaf = firstLeafOf(memory, node, levelOf(memory, node));
  return byteStringAt(memory, leaf + Node.Fence, fenceLengthOf(memory, leaf));
}

/** The head of the key or fence of `length` bytes at `offset`. One that ends sooner is filled with zeros. */
export function headOf(memory: MappedBytes, offset: number, length: number, prefixLength: number): number {
  let head = 0;
  for (let at = prefixLength; at < prefixLength + Slot.HeadBytes; at++) {
    head = (head << 8) | (at < length ? memory.u8(offset + at) : 0);
  }
  return head >>> 0;
}

export function headOfFence(memory: MappedBytes, node: Pointer, prefixLength: number): number {
  const leaf = firstLeafOf(memory, node, levelOf(memory, node));
  return headOf(memory, leaf + Node.Fence, fenceLengthOf(memory, leaf), prefixLength);
}

/** Makes a node with no slots in use. The caller must give it one before the transaction ends. */
export function createNode(malloc: Malloc, id: number, level: number, fence: ByteString = ''): Pointer {
  const node = malloc.allocate(Node.Fence + fence.length, BlockKind.Node, id);
  const { bytes, start } = malloc.memory.claim(node, Node.Fence + fence.length);
  bytes.fill(0, node - start, node + Node.Fence - start);
  bytes[node + Node.Level - start] = level;
  bytes.write(fence, node + Node.Fence - start, fence.length, 'latin1');
  return node;
}

function setCount(memory: Memory, node: Pointer, count: number): void {
  const { view, start } = memory.edit(node + Node.Count, 1);
  view.setUint8(node + Node.Count - start, count);
}

/**
 * Makes room at `index` in a node that is not full, and fills that slot. `aux` is the hash, or the count of entries.
 */
export function insertSlot(memory: Memory, node: Pointer, index: number, head: number, aux: number, to: Pointer): void {
  const header = memory.edit(node + Node.Count, Node.PrefixLength - Node.Count);
  const fields = node - header.start;
  const count = header.bytes[fields + Node.Count]++;
  const step = index - header.bytes[fields + Node.LastInsertion];
  header.bytes[fields + Node.LastInsertion] = index;
  header.bytes[fields + Node.Run] = step === 0 || step === 1 ? Math.min(255, header.bytes[fields + Node.Run] + 1) : 0;

  const { bytes, view, start } = memory.edit(slotAt(node, index), (count + 1 - index) * Slot.Bytes);
  const slot = slotAt(node - start, index);
  if (index < count) bytes.copyWithin(slot + Slot.Bytes, slot, slotAt(node - start, count));
  view.setUint32(slot + Slot.Head, head, true);
  view.setInt32(slot + Slot.Hash, aux, true);
  setU64(view, slot + Slot.Pointer, to);
}

/** Closes up a node over the slots from `from` up to `to`. */
export function removeSlots(memory: Memory, node: Pointer, from: number, to: number): void {
  const count = countOf(memory, node);
  setCount(memory, node, count - (to - from));
  if (to === count) return;
  const { bytes, start } = memory.edit(slotAt(node, from), (count - to) * Slot.Bytes);
  bytes.copyWithin(slotAt(node - start, from), slotAt(node - start, to), slotAt(node - start, count));
}

/** Copies the slots of `source` from `from` on to the end of `target`. The two must have one prefix length. */
export function appendSlots(memory: Memory, target: Pointer, source: Pointer, from: number): void {
  const count = countOf(memory, target);
  const added = countOf(memory, source) - from;
  setCount(memory, target, count + added);
  const { bytes, start } = memory.edit(slotAt(target, count), added * Slot.Bytes);
  bytes.set(memory.peek(slotAt(source, from), added * Slot.Bytes), slotAt(target - start, count));
}

export function setHead(memory: Memory, node: Pointer, index: number, head: number): void {
  memory.setU32(slotAt(node, index) + Slot.Head, head);
}

export function addEntries(memory: Memory, inner: Pointer, index: number, change: number): void {
  const offset = slotAt(inner, index) + Slot.Entries;
  const { view, start } = memory.edit(offset, 4);
  view.setUint32(offset - start, view.getUint32(offset - start, true) + change, true);
}

/** Gives a node another prefix length, and the heads that go with it. */
export function setHeads(memory: Memory, node: Pointer, prefixLength: number, heads: number[]): void {
  const { view, start } = memory.edit(node + Node.PrefixLength, slotAt(0, heads.length) - Node.PrefixLength);
  view.setUint32(node + Node.PrefixLength - start, prefixLength, true);
  heads.forEach((head, index) => view.setUint32(slotAt(node - start, index) + Slot.Head, head, true));
}
