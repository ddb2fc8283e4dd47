// Blocks that readers store into with no lock, no undo and no log. A cache keeps its hints in one.
//
// A reader may stall for any time between finding such a block and storing into it. So the block is freed only while
// the heap has no other handle. Until then it is retired: kept in a list, from which any cache may take it again.
//
//   0  u64  while it is retired: the next such block, or 0
//   8       the hints
import type { Audit } from '../../allocator/audit';
import { auxOf, BlockAt, BlockKind, makeTag, sizeOf, Tag, tagOf, type Pointer } from '../../allocator/block';
import { Span } from '../../allocator/span';
import { unlessDamaged } from '../../common/errors';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import type { Arena } from '../entry/arena';
import { PendingAt } from '../entry/pending';

export const FIRST_HINT = 8;

/** The aux of a retired block. No cache has this id. */
const RETIRED = 0;

const HINTS_TAG = makeTag(BlockKind.Hints, Tag.Wide, 3);

/** Nothing checks or undoes a store of a hint, so the block's span has to bear its size out. */
export function isHintBlock(memory: MappedBytes, block: Pointer, id: number): boolean {
  if (block < Span.Block || !memory.contains(block, 0)) return false;
  if (tagOf(memory, block) !== HINTS_TAG || auxOf(memory, block) !== id) return false;
  return Span.Block + memory.u32(block + BlockAt.Size) <= memory.u32(block - Span.Block);
}

export class HintBlocks {
  private readonly memory = this.arena.malloc.memory;
  private readonly unlogged = this.arena.transactions.unlogged;

  constructor(private readonly arena: Arena) {}

  /** A block for the cache with this id, with so many bytes of hints, all zero. */
  take(bytes: number, id: number): Pointer {
    const block = this.reuse(FIRST_HINT + bytes, id) ?? this.allocate(FIRST_HINT + bytes, id);
    this.memory.peek(block + FIRST_HINT, bytes).fill(0);
    return block;
  }

  retire(block: Pointer): void {
    const { memory } = this;
    memory.setU32(block + BlockAt.Aux, RETIRED);
    memory.setU64(block, this.usable[0] ?? 0);
    memory.setU64(PendingAt.Hints, block);
    this.freeIfAlone();
  }

  /** This may be asked outside a read. */
  get areFreeable(): boolean {
    return this.memory.u64(PendingAt.Hints) !== 0 && this.unlogged.isOnlyHandle;
  }

  freeIfAlone(): void {
    const { memory } = this;
    const blocks = this.usable;
    // This store makes the sequence odd. A handle that opens after the look below can then find none of the blocks.
    memory.setU64(PendingAt.Hints, blocks[0] ?? 0);
    if (!this.areFreeable) return;
    memory.setU64(PendingAt.Hints, 0);
    for (const block of blocks) {
      this.unlogged.announce(block, sizeOf(memory, block));
      this.arena.malloc.free(block);
    }
  }

  check(audit: Audit, owner: string): void {
    audit.attempt(owner, () => {
      for (const block of this.retired()) audit.claim(owner, block, BlockKind.Hints, FIRST_HINT);
    });
  }

  private allocate(size: number, id: number): Pointer {
    const block = this.arena.malloc.allocate(size, BlockKind.Hints, id);
    this.memory.handOver(block, size);
    this.unlogged.announce(block, size);
    return block;
  }

  private reuse(size: number, id: number): Pointer | undefined {
    const { memory } = this;
    let link: number = PendingAt.Hints;
    for (const block of this.usable) {
      if (sizeOf(memory, block) === size) {
        memory.setU64(link, memory.u64(block));
        memory.setU32(block + BlockAt.Aux, id);
        return block;
      }
      link = block;
    }
    return undefined;
  }

  /** A damaged list counts as empty. Its blocks are then leaked, which harms no other, and stops no cache. */
  private get usable(): Pointer[] {
    return unlessDamaged(() => [...this.retired()]) ?? [];
  }

  private *retired(): Generator<Pointer> {
    const { memory } = this;
    const seen = new Set<Pointer>();
    for (let block = memory.u64(PendingAt.Hints); block !== 0; block = memory.u64(block)) {
      if (seen.has(block) || !isHintBlock(memory, block, RETIRED)) {
        throw memory.corrupt(`the retired hints at ${block} are unreadable`);
      }
      seen.add(block);
      yield block;
    }
  }
}
