import { auxOf, BlockAt, sizeIn, Tag, tagOf, type BlockKind, type Pointer } from '../../allocator/block';
import type { Malloc } from '../../allocator/malloc';
import { classFor } from '../../allocator/slab';
import type { BlockSource } from '../entry/arena';

/** Gives a new entry the small block of the one that was evicted for it, which saves a free and a malloc. */
export class Recycler implements BlockSource {
  /** The size of the block that is about to be allocated, or 0. */
  private wanted = 0;
  private kept: Pointer = 0;

  constructor(private readonly malloc: Malloc) {}

  /** Unless an error ends the transaction, the caller must allocate a block of this size before it calls `reset`. */
  expect(size: number): void {
    this.wanted = size;
  }

  reset(): void {
    this.wanted = this.kept = 0;
  }

  /** True if it has kept the block of this sound entry. Otherwise the caller frees it. */
  offer(entry: Pointer): boolean {
    const size = sizeIn(tagOf(this.malloc.memory, entry));
    if (this.wanted === 0 || this.kept !== 0 || size === Tag.Wide || classFor(size) !== classFor(this.wanted))
      return false;
    this.kept = entry;
    return true;
  }

  allocate(size: number, kind: BlockKind, aux: number): Pointer {
    const { malloc, kept } = this;
    const { memory } = malloc;
    this.reset();
    if (kept === 0) return malloc.allocate(size, kind, aux);
    // A rollback needs the old bytes.
    memory.freed(kept, size);
    if (size !== sizeIn(tagOf(memory, kept))) malloc.resize(kept, size);
    if (aux !== auxOf(memory, kept)) memory.setU32(kept + BlockAt.Aux, aux);
    return kept;
  }
}
