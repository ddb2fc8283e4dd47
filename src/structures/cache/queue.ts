// A cache's queue: a list of segments, each with 64 items. An item is the hash and the ticket of an entry. Deleting the
// entry leaves its item, which is then stale, since no later entry of that key has the same ticket.
//
//   in the root    0  u64  the first segment, or 0 if the queue is empty
//                  8  u64  the last segment
//                 16  u32  items popped, and at 20, items pushed. Each of these, modulo 64, is a place in a segment
//                 24  u64  the sum of the items' bytes
//
//   a segment      0  u64  the next, or 0. The block's aux is the cache's id
//                  8  u64  the one before. In the first segment it means nothing
//                 16       64 items: u32 hash, u32 ticket, u32 the bytes that the entry counted for when it was new
import { auxOf, BlockKind, kindIn, tagOf, type Pointer } from '../../allocator/block';
import type { Malloc } from '../../allocator/malloc';
import { unlessDamaged } from '../../common/errors';
import { PendingAt } from '../entry/pending';
import { CacheRoot } from './root';

const enum QueueAt {
  First = 0,
  Last = 8,
  Popped = 16,
  Pushed = 20,
  ItemBytes = 24,
  Bytes = 32,
}

export const enum Segment {
  Next = 0,
  Previous = 8,
  FirstItem = 16,
  ItemBytes = 12,
  Items = 64,
  Bytes = FirstItem + Items * ItemBytes,
}

export interface Item {
  hash: number;
  ticket: number;
  bytes: number;
}

/** With one spare for each queue, moving items from one queue to the other seldom needs room. */
const MOST_SPARES = 2;

function itemAt(segment: Pointer, position: number): number {
  return segment + Segment.FirstItem + (position & (Segment.Items - 1)) * Segment.ItemBytes;
}

/** Gives out the segments of one cache's queues, and takes them back. */
export class Segments {
  readonly memory = this.malloc.memory;
  private readonly anchor = this.root + CacheRoot.Spare;

  constructor(
    private readonly malloc: Malloc,
    private readonly root: Pointer,
    private readonly id: number,
  ) {}

  /** Returns the pointer, if it leads to a segment of this cache. */
  checked(segment: Pointer): Pointer {
    const { memory } = this;
    if (kindIn(tagOf(memory, segment)) === BlockKind.Segment && auxOf(memory, segment) === this.id) return segment;
    throw this.damaged();
  }

  get spares(): Pointer[] {
    const spares: Pointer[] = [];
    for (let at = this.anchor; (at = this.memory.u64(at)) !== 0;) {
      if (spares.push(this.checked(at)) > MOST_SPARES) throw this.damaged();
    }
    return spares;
  }

  take(): Pointer {
    const { memory, anchor } = this;
    const spare = memory.u64(anchor);
    if (spare === 0) return this.malloc.allocate(Segment.Bytes, BlockKind.Segment, this.id);
    memory.setU64(anchor, memory.u64(this.checked(spare) + Segment.Next));
    return spare;
  }

  giveBack(segment: Pointer): void {
    const { memory, anchor } = this;
    if (this.spares.length === MOST_SPARES) return this.malloc.free(segment);
    memory.setU64(segment + Segment.Next, memory.u64(anchor));
    memory.setU64(anchor, segment);
  }

  /** Those of a damaged list are leaked, so that a cache can always be emptied. */
  freeSpares(): void {
    if (this.memory.u64(this.anchor) === 0) return;
    for (const spare of unlessDamaged(() => this.spares) ?? []) this.malloc.free(spare);
    this.memory.setU64(this.anchor, 0);
  }

  /** Where the pointers to a segment are, if its links are sound. */
  pointersTo(segment: Pointer): number[] {
    const { memory, root, spares } = this;
    if (spares.includes(segment)) return [spares[0] === segment ? this.anchor : spares[0] + Segment.Next];
    const [asFirst, asLast] = [QueueAt.First, QueueAt.Last].map((field) =>
      [root + CacheRoot.Small + field, root + CacheRoot.Main + field].find((at) => memory.u64(at) === segment),
    );
    return [
      asFirst ?? this.checked(memory.u64(segment + Segment.Previous)) + Segment.Next,
      asLast ?? this.checked(memory.u64(segment + Segment.Next)) + Segment.Previous,
    ];
  }

  private damaged(): Error {
    return this.memory.corrupt(`the queues under the root at ${this.root} do not add up`);
  }
}

export class Queue {
  private readonly memory = this.segments.memory;

  /** `at` is the queue's place in the root. */
  constructor(
    private readonly segments: Segments,
    private readonly at: number,
  ) {}

  get length(): number {
    const { memory, at } = this;
    return (memory.u32(at + QueueAt.Pushed) - memory.u32(at + QueueAt.Popped)) >>> 0;
  }

  get bytes(): number {
    return this.memory.u64(this.at + QueueAt.ItemBytes);
  }

  /** Whether the next push takes a segment, and so may need room. */
  get isLastFull(): boolean {
    return (this.memory.u32(this.at + QueueAt.Pushed) & (Segment.Items - 1)) === 0;
  }

  push({ hash, ticket, bytes }: Item): void {
    const { memory, at } = this;
    const last = this.isLastFull ? this.addSegment() : this.segments.checked(memory.u64(at + QueueAt.Last));
    const item = itemAt(last, memory.u32(at + QueueAt.Pushed));
    const { view, start } = memory.edit(item, Segment.ItemBytes);
    view.setInt32(item - start, hash, true);
    view.setUint32(item + 4 - start, ticket, true);
    view.setUint32(item + 8 - start, bytes, true);
    this.count(QueueAt.Pushed, bytes);
  }

  /** The hash of the first item, for a prefetch. It is 0 if there is none. */
  get firstHash(): number {
    const { memory, at } = this;
    const first = memory.u64(at + QueueAt.First);
    return first === 0 ? 0 : memory.u32(itemAt(first, memory.u32(at + QueueAt.Popped)));
  }

  /** The queue must not be empty. */
  pop(): Item {
    const { memory, at } = this;
    const first = this.segments.checked(memory.u64(at + QueueAt.First));
    const popped = memory.u32(at + QueueAt.Popped);
    const item = this.read(itemAt(first, popped));
    this.count(QueueAt.Popped, -item.bytes);
    if (((popped + 1) & (Segment.Items - 1)) !== 0) return item;
    const next = memory.u64(first + Segment.Next);
    memory.setU64(at + QueueAt.First, next);
    if (next === 0) memory.setU64(at + QueueAt.Last, 0);
    this.segments.giveBack(first);
    return item;
  }

  /** Oldest first. Throws if the links do not agree with the counts. */
  *allSegments(): Generator<Pointer> {
    const { memory, at } = this;
    let previous = 0;
    let segment = memory.u64(at + QueueAt.First);
    const skipped = memory.u32(at + QueueAt.Popped) & (Segment.Items - 1);
    for (let left = Math.ceil((skipped + this.length) / Segment.Items); left > 0; left--) {
      if (memory.u64(this.segments.checked(segment) + Segment.Previous) !== previous && previous !== 0) break;
      previous = segment;
      segment = memory.u64(segment + Segment.Next);
      yield previous;
    }
    if (segment !== 0 || previous !== memory.u64(at + QueueAt.Last)) {
      throw memory.corrupt(`the links of the queue at ${at} do not agree with its length`);
    }
  }

  /** Oldest first, with the stale ones. */
  *allItems(): Generator<Item> {
    let place = this.memory.u32(this.at + QueueAt.Popped) & (Segment.Items - 1);
    let left = this.length;
    for (const segment of this.allSegments()) {
      for (; place < Segment.Items && left > 0; place++, left--) yield this.read(itemAt(segment, place));
      place = 0;
    }
  }

  /** Empties the queue. Its segments are the caller's to free. */
  forget(): void {
    const { memory, at } = this;
    if (memory.peek(at, QueueAt.Bytes).some((byte) => byte !== 0)) memory.setBytes(at, new Uint8Array(QueueAt.Bytes));
  }

  /** Empties the queue with little undo space, and leaves its segments pending free. */
  moveAside(): void {
    const { memory, at, segments } = this;
    const first = memory.u64(at + QueueAt.First);
    if (first === 0) return;
    memory.setU64(segments.checked(memory.u64(at + QueueAt.Last)) + Segment.Next, memory.u64(PendingAt.Blocks));
    memory.setU64(PendingAt.Blocks, segments.checked(first));
    this.forget();
  }

  private read(at: number): Item {
    const { memory } = this;
    return { hash: memory.u32(at) | 0, ticket: memory.u32(at + 4), bytes: memory.u32(at + 8) };
  }

  private count(counter: QueueAt.Popped | QueueAt.Pushed, bytes: number): void {
    const { memory, at } = this;
    memory.setU32(at + counter, memory.u32(at + counter) + 1);
    memory.setU64(at + QueueAt.ItemBytes, Math.max(0, this.bytes + bytes));
  }

  private addSegment(): Pointer {
    const { memory, at } = this;
    const segment = this.segments.take();
    const last = memory.u64(at + QueueAt.Last);
    memory.setU64(segment + Segment.Next, 0);
    memory.setU64(segment + Segment.Previous, last);
    memory.setU64(last === 0 ? at + QueueAt.First : this.segments.checked(last) + Segment.Next, segment);
    memory.setU64(at + QueueAt.Last, segment);
    return segment;
  }
}
