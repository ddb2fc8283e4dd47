// A doubly linked list in the heap. `anchor` is where its first node's offset is kept. Each node has, `links` bytes
// in, a u64 for the next node and a u64 for the one before.
import { setU64, type MappedBytes } from '../mapping/mapped-bytes';
import type { Memory } from '../storage/memory';

const enum Link {
  Next = 0,
  Previous = 8,
  Bytes = 16,
}

export function nextIn(memory: MappedBytes, node: number, links: number): number {
  return memory.u64(node + links + Link.Next);
}

export function push(memory: Memory, anchor: number, node: number, links: number): void {
  const first = memory.u64(anchor);
  const { view, start } = memory.edit(node + links, Link.Bytes);
  setU64(view, node + links + Link.Next - start, first);
  setU64(view, node + links + Link.Previous - start, 0);
  if (first !== 0) memory.setU64(first + links + Link.Previous, node);
  memory.setU64(anchor, node);
}

export function unlink(memory: Memory, anchor: number, node: number, links: number): void {
  const next = nextIn(memory, node, links);
  const previous = memory.u64(node + links + Link.Previous);
  const pointsHere = previous === 0 ? anchor : previous + links + Link.Next;
  if (memory.u64(pointsHere) !== node) throw memory.corrupt(`the list that holds ${node} is broken`);
  memory.setU64(pointsHere, next);
  if (next !== 0) memory.setU64(next + links + Link.Previous, previous);
}

/** Puts `node` in the place of `old`. */
export function replace(memory: Memory, anchor: number, old: number, node: number, links: number): void {
  const [next, previous] = [nextIn(memory, old, links), memory.u64(old + links + Link.Previous)];
  unlink(memory, anchor, old, links);
  memory.setU64(node + links + Link.Next, next);
  memory.setU64(node + links + Link.Previous, previous);
  memory.setU64(previous === 0 ? anchor : previous + links + Link.Next, node);
  if (next !== 0) memory.setU64(next + links + Link.Previous, node);
}

/** The nodes, newest first. A cycle would break a backward link, so the walk ends however the list is damaged. */
export function* nodesOf(memory: MappedBytes, anchor: number, links: number): Generator<number> {
  for (let previous = 0, node = memory.u64(anchor); node !== 0; previous = node, node = nextIn(memory, node, links)) {
    if (memory.u64(node + links + Link.Previous) !== previous)
      throw memory.corrupt(`the list that holds ${node} is broken`);
    yield node;
  }
}
