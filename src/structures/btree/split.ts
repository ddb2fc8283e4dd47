// Makes room for a key whose leaf is full. Each call splits one node, so the caller seeks again until there is room.
import { auxOf, type Pointer } from '../../allocator/block';
import type { Malloc } from '../../allocator/malloc';
import type { EncodedKey } from '../../encoding/keys';
import { commonPrefixLength, justAbove, type ByteString } from '../../encoding/ordered/format';
import { keyBytesOf } from '../entry/entry';
import {
  addEntries,
  appendSlots,
  countOf,
  createNode,
  entriesIn,
  fenceOf,
  headOfFence,
  insertSlot,
  Node,
  pointerAt,
  prefixLengthOf,
  removeSlots,
} from './node';
import type { Path } from './path';
import { lengthenPrefix } from './prefixes';
import { TreeRoot } from './root';

const HALF = Node.MaxSlots / 2;
/** After so many insertions that were each next to the one before, keys count as arriving in order. */
const LEAST_RUN = 3;

/** The first slot that moves to the new node, and that node's fence. */
type Cut = [at: number, fence: ByteString];

/** The shortest fence that is above `below`, and not above `above`. */
function fenceBetween(below: ByteString, above: ByteString): ByteString {
  return above.slice(0, commonPrefixLength(below, above) + 1);
}

/** Undefined for a slot that the leaf does not have, and for a damaged key, of which no fence may be made. */
function keyAt({ memory, leaf, search }: Path, index: number): ByteString | undefined {
  const isIntact = index >= 0 && index < Node.MaxSlots && search.hasIntactKey(leaf, index);
  return isIntact ? keyBytesOf(memory, pointerAt(memory, leaf, index)) : undefined;
}

/** 1 if keys are arriving in rising order at the path's place, -1 if in falling order, and otherwise 0. */
function directionOfRun(path: Path): number {
  const { memory, leaf, index, height } = path;
  // The last leaf often gets keys that are only nearly in order, such as the times of several processes.
  if (index > HALF && path.levelOfNeighbour(1, 1) === height) return 1;
  if (memory.u8(leaf + Node.Run) < LEAST_RUN) return 0;
  const step = index - memory.u8(leaf + Node.LastInsertion);
  return step === 1 ? 1 : step === 0 ? -1 : 0;
}

/** Cuts at the new key, so that the keys which the run has passed stay together, and their leaf is left full. */
function cutForRun(path: Path, key: ByteString): Cut | undefined {
  const { index } = path;
  const direction = directionOfRun(path);
  if (direction === 0) return undefined;
  const goesLeft = direction > 0 ? index < Node.MaxSlots : index === 0;
  const [below, above] = goesLeft ? [key, keyAt(path, index)] : [keyAt(path, index - 1), key];
  if (below === undefined || above === undefined || below >= above) return undefined;
  // A falling run must not cross the new fence, or it would leave its leaf before that is full.
  return [index, direction < 0 && !goesLeft ? justAbove(below) : fenceBetween(below, above)];
}

/** Cuts in the middle, or as near to it as there are two intact keys. */
function cutInHalf(path: Path): Cut {
  for (let tries = 0; tries < Node.MaxSlots; tries++) {
    const at = HALF + (tries % 2 === 0 ? tries / 2 : -(tries + 1) / 2);
    const [below, above] = [keyAt(path, at - 1), keyAt(path, at)];
    if (below !== undefined && above !== undefined && below < above) return [at, fenceBetween(below, above)];
  }
  throw path.memory.corrupt(`the leaf at ${path.leaf} has no two keys in order`);
}

/** At either end of the tree, a run of keys leaves the inner nodes full too. */
function cutOfInner(path: Path, level: number): Cut {
  const direction = directionOfRun(path);
  const isAtEnd = direction !== 0 && path.levelOfNeighbour(level, direction as 1 | -1) === path.height;
  const at = !isAtEnd ? HALF : direction > 0 ? Node.MaxSlots - 1 : 1;
  return [at, fenceOf(path.memory, path.childOf(path.nodes[level], level, at))];
}

/** The fences that bound the keys of the path's node at this level. An end of the tree gives no bytes. */
function fencesAround(path: Path, level: number): [lower: ByteString, upper: ByteString] {
  const { memory, nodes, height } = path;
  const next = path.nextLeafAfter(level);
  const isFirst = path.levelOfNeighbour(level + 1, -1) === height;
  return [isFirst ? '' : fenceOf(memory, nodes[level]), next === 0 ? '' : fenceOf(memory, next)];
}

/** The node's parent must have room. */
function splitNode(malloc: Malloc, path: Path, level: number, [at, fence]: Cut): void {
  const { memory } = malloc;
  const [left, parent, index] = [path.nodes[level], path.nodes[level + 1], path.indexes[level + 1]];
  const [lower, upper] = fencesAround(path, level);
  const moved = entriesIn(memory, left, at, Node.MaxSlots);
  const right = createNode(malloc, auxOf(memory, left), level, level === 0 ? fence : '');
  memory.setU32(right + Node.PrefixLength, prefixLengthOf(memory, left));
  appendSlots(memory, right, left, at);
  removeSlots(memory, left, at, Node.MaxSlots);
  addEntries(memory, parent, index, -moved);
  insertSlot(memory, parent, index + 1, headOfFence(memory, right, prefixLengthOf(memory, parent)), moved, right);
  lengthenPrefix(memory, left, commonPrefixLength(lower, fence));
  lengthenPrefix(memory, right, commonPrefixLength(fence, upper));
}

function addLevel(malloc: Malloc, root: Pointer, { memory, nodes, height }: Path): void {
  const oldTop = nodes[height - 1];
  const top = createNode(malloc, auxOf(memory, oldTop), height);
  insertSlot(memory, top, 0, 0, entriesIn(memory, oldTop, 0, Node.MaxSlots), oldTop);
  memory.setU64(root + TreeRoot.Top, top);
}

/** Splits the highest of the full nodes above the key's place, where the path must be. The top gets a parent first. */
export function splitForKey(malloc: Malloc, root: Pointer, path: Path, key: EncodedKey): void {
  let level = 0;
  while (level + 1 < path.height && countOf(malloc.memory, path.nodes[level + 1]) === Node.MaxSlots) level++;
  if (level + 1 === path.height) addLevel(malloc, root, path);
  else if (level > 0) splitNode(malloc, path, level, cutOfInner(path, level));
  else splitNode(malloc, path, 0, cutForRun(path, key.bytes.toString('latin1', 0, key.length)) ?? cutInHalf(path));
}
