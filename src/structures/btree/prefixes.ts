// Keeps a node's prefix length, and with it the heads, true to the fences on both sides of the node.
import type { Pointer } from '../../allocator/block';
import { unlessDamaged } from '../../common/errors';
import type { Memory } from '../../storage/memory';
import { keyLengthOf } from '../entry/entry';
import { countOf, headAt, headOf, headOfFence, levelOf, pointerAt, prefixLengthOf, setHeads, Slot } from './node';

function headsOf(memory: Memory, node: Pointer, headFor: (index: number) => number): number[] {
  const heads: number[] = [];
  for (let index = 0, count = countOf(memory, node); index < count; index++) heads.push(headFor(index));
  return heads;
}

/**
 * For a node whose range of keys has narrowed. It only makes searches faster, so a node in which some key is too
 * damaged to give a head in the right order stays as it is.
 */
export function lengthenPrefix(memory: Memory, node: Pointer, prefixLength: number): void {
  if (prefixLength <= prefixLengthOf(memory, node)) return;
  const isLeaf = levelOf(memory, node) === 0;
  for (let index = 0; isLeaf && index < countOf(memory, node); index++) memory.prefetch(pointerAt(memory, node, index));
  const headFor = (index: number): number => {
    const ptr = pointerAt(memory, node, index);
    if (isLeaf) return headOf(memory, ptr, keyLengthOf(memory, ptr), prefixLength);
    return index === 0 ? 0 : headOfFence(memory, ptr, prefixLength);
  };
  const heads = unlessDamaged(() => headsOf(memory, node, headFor));
  if (heads?.every((head, index) => index === 0 || heads[index - 1] <= head))
    setHeads(memory, node, prefixLength, heads);
}

/** For a node whose range of keys is about to widen. The bytes that leave the prefix are those of its own fence. */
export function shortenPrefix(memory: Memory, node: Pointer, prefixLength: number): void {
  const regainedBits = 8 * Math.min(Slot.HeadBytes, prefixLengthOf(memory, node) - prefixLength);
  if (regainedBits <= 0) return;
  const oldBits = 2 ** (8 * Slot.HeadBytes - regainedBits);
  const regained = Math.floor(headOfFence(memory, node, prefixLength) / oldBits) * oldBits;
  const headFor = (index: number): number => regained + Math.floor(headAt(memory, node, index) / 2 ** regainedBits);
  setHeads(memory, node, prefixLength, headsOf(memory, node, headFor));
}
