// Finds a key's place within one node.
import type { Pointer } from '../../allocator/block';
import { unlessDamaged } from '../../common/errors';
import { EncodedKey } from '../../encoding/keys';
import { justAbove } from '../../encoding/ordered/format';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import type { Memory } from '../../storage/memory';
import type { EntryChecks } from '../entry/checks';
import { hasKey, hasOverlongKey, keyBytesOf, keyLengthOf, loadKey } from '../entry/entry';
import {
  countOf,
  fenceLengthOf,
  firstLeafOf,
  hashAt,
  headAt,
  Node,
  pointerAt,
  prefixLengthOf,
  Slot,
  slotAt,
} from './node';

/** The key's buffer has zeros after the key, which fill a short head. */
export function headOfKey(key: EncodedKey, prefixLength: number): number {
  return prefixLength < key.length ? key.view.getUint32(prefixLength) : 0;
}

/** How far the `length` bytes at `offset` agree with the key. The first `from` of them are known to. */
export function commonLength(
  memory: MappedBytes,
  offset: number,
  from: number,
  length: number,
  key: EncodedKey,
): number {
  const { view, start } = memory.window(offset, length);
  const at = offset - start;
  const end = Math.min(length, key.length);
  let done = from;
  while (done + 4 <= end && view.getInt32(at + done, true) === key.view.getInt32(done, true)) done += 4;
  while (done < end && view.getUint8(at + done) === key.view.getUint8(done)) done++;
  return done;
}

/** Negative, zero or positive, as the bytes at `offset` are below, equal to or above the key. */
function compareWithKey(memory: MappedBytes, offset: number, length: number, key: EncodedKey, from: number): number {
  const at = commonLength(memory, offset, from, length, key);
  return at < length && at < key.length ? memory.u8(offset + at) - key.bytes[at] : length - key.length;
}

export function compareFence(memory: MappedBytes, leaf: Pointer, key: EncodedKey, from: number): number {
  return compareWithKey(memory, leaf + Node.Fence, fenceLengthOf(memory, leaf), key, from);
}

/** The first slot from `low` up to `high` whose head is not below this one. If there is none, `high`. */
function searchHeads(memory: MappedBytes, node: Pointer, low: number, high: number, head: number): number {
  const { view, start } = memory.window(node, Node.Fence);
  // An index into a window fits in 32 bits. Saying so keeps the loop out of floating point.
  const heads = (slotAt(node - start, 0) + Slot.Head) | 0;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (view.getUint32(heads + middle * Slot.Bytes, true) < head) low = middle + 1;
    else high = middle;
  }
  return low;
}

function differInAtMostOneBit(hash: number, other: number): boolean {
  const difference = hash ^ other;
  return (difference & (difference - 1)) === 0;
}

/** The first slot from `index` on whose hash differs from this one in at most one bit, or -1. */
function searchHashes(memory: MappedBytes, leaf: Pointer, index: number, hash: number): number {
  const { view, start } = memory.window(leaf, Node.Fence);
  const hashes = (slotAt(leaf - start, 0) + Slot.Hash) | 0;
  for (const count = countOf(memory, leaf); index < count; index++) {
    if (differInAtMostOneBit(view.getInt32(hashes + index * Slot.Bytes, true), hash)) return index;
  }
  return -1;
}

/** Searches the nodes of one tree. */
export class NodeSearch {
  private scratch: EncodedKey | undefined = undefined;

  constructor(
    private readonly memory: Memory,
    private readonly checks: EntryChecks,
  ) {}

  /** The slot of the child that the key belongs in. */
  childFor(inner: Pointer, level: number, key: EncodedKey): number {
    const { memory } = this;
    const count = countOf(memory, inner);
    const prefixLength = prefixLengthOf(memory, inner);
    const head = headOfKey(key, prefixLength);
    let low = searchHeads(memory, inner, 1, count, head);
    if (low >= count || headAt(memory, inner, low) !== head) return low - 1;
    for (let high = searchHeads(memory, inner, low + 1, count, head + 1); low < high;) {
      const middle = (low + high) >>> 1;
      const leaf = firstLeafOf(memory, pointerAt(memory, inner, middle), level - 1);
      if (compareFence(memory, leaf, key, prefixLength) <= 0) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  /**
   * The slot of the key's entry, or -1. It goes by the hashes, so it reads no other entry. As in a hash table, a hash
   * may be off by one flipped bit, and a damaged entry with the key's hash counts if no other has the key.
   */
  slotOf(leaf: Pointer, key: EncodedKey): number {
    const { memory, checks } = this;
    let damaged = -1;
    for (let index = -1; (index = searchHashes(memory, leaf, index + 1, key.hash)) >= 0;) {
      if (this.hasKeyAt(leaf, index, key)) return index;
      if (hashAt(memory, leaf, index) === key.hash && !checks.isSound(pointerAt(memory, leaf, index))) damaged = index;
    }
    return damaged;
  }

  /**
   * The first slot whose key is not below this one. If there is none, the count of slots. A damaged key that could lie
   * on either side counts as above it, or with `isDoubtBelow` as below.
   */
  lowerBound(leaf: Pointer, key: EncodedKey, isDoubtBelow: boolean): number {
    const { memory } = this;
    const count = countOf(memory, leaf);
    const head = headOfKey(key, prefixLengthOf(memory, leaf));
    const first = searchHeads(memory, leaf, 0, count, head);
    if (first >= count || headAt(memory, leaf, first) !== head) return first;
    if (hashAt(memory, leaf, first) === key.hash && this.hasKeyAt(leaf, first, key)) return first;
    const end = searchHeads(memory, leaf, first + 1, count, head + 1);
    let low = first;
    for (let high = end; low < high;) {
      const middle = (low + high) >>> 1;
      if (this.isBelow(leaf, middle, key)) low = middle + 1;
      else high = middle;
    }
    // The answer is right if the keys on both sides of it are. Otherwise a damaged key may have misled the search.
    const isSure = (low === first || this.hasIntactKey(leaf, low - 1)) && (low === end || this.hasIntactKey(leaf, low));
    return isSure ? low : this.lowerBoundAmongDamage(leaf, first, end, key, isDoubtBelow);
  }

  private lowerBoundAmongDamage(
    leaf: Pointer,
    low: number,
    end: number,
    key: EncodedKey,
    isDoubtBelow: boolean,
  ): number {
    const own = this.slotOf(leaf, key);
    if (own >= 0) return own;
    let high = low;
    for (; high < end; high++) {
      if (this.hasKeyAt(leaf, high, key) && this.checks.isSound(pointerAt(this.memory, leaf, high))) return high;
      if (!this.hasIntactKey(leaf, high)) continue;
      if (!this.isBelow(leaf, high, key)) break;
      low = high + 1;
    }
    const isEnd = low > 0 && this.isJustBelow(leaf, low - 1, key);
    return isDoubtBelow && !isEnd ? high : low;
  }

  /**
   * Whether the key is a slot's key and one zero byte, as an inclusive end of a range is. No key lies between those.
   */
  private isJustBelow(leaf: Pointer, index: number, key: EncodedKey): boolean {
    const { memory } = this;
    if (!this.hasIntactKey(leaf, index)) return false;
    return (
      justAbove(keyBytesOf(memory, pointerAt(memory, leaf, index))) === key.bytes.toString('latin1', 0, key.length)
    );
  }

  /** Whether the slot that `lowerBound` has given has this very key, whatever its hash says. */
  isTaken(leaf: Pointer, index: number, key: EncodedKey): boolean {
    const { memory } = this;
    if (index >= countOf(memory, leaf)) return false;
    return (
      headAt(memory, leaf, index) === headOfKey(key, prefixLengthOf(memory, leaf)) && this.hasKeyAt(leaf, index, key)
    );
  }

  /**
   * Whether a slot leads to the key that it was made for, whatever has become of the value. A sound entry does not show
   * that by itself, since a damaged slot may point to another key's.
   */
  hasIntactKey(leaf: Pointer, index: number): boolean {
    const { memory } = this;
    const entry = pointerAt(memory, leaf, index);
    const scratch = (this.scratch ??= new EncodedKey(memory.secret, memory.path));
    const hash = unlessDamaged(() =>
      hasOverlongKey(memory, entry) ? undefined : loadKey(memory, entry, scratch).hash,
    );
    return hash !== undefined && differInAtMostOneBit(hash, hashAt(memory, leaf, index));
  }

  private hasKeyAt(leaf: Pointer, index: number, key: EncodedKey): boolean {
    const entry = pointerAt(this.memory, leaf, index);
    return !this.checks.isOutside(entry) && hasKey(this.memory, entry, key);
  }

  private isBelow(leaf: Pointer, index: number, key: EncodedKey): boolean {
    const { memory } = this;
    const entry = pointerAt(memory, leaf, index);
    if (this.checks.isOutside(entry)) return false;
    const length = Math.min(keyLengthOf(memory, entry), key.length);
    return (
      memory.contains(entry, length) && compareWithKey(memory, entry, length, key, prefixLengthOf(memory, leaf)) < 0
    );
  }
}
