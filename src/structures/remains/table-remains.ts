import type { Pointer } from '../../allocator/block';
import { HASHES } from '../../encoding/hash';

/** The entries that are left of one hash table, or of a map with any other index. */
export class TableRemains {
  entries: Pointer[] = [];
  /** The count in its root, unless that is lost. */
  expected: number | undefined = undefined;
  /** Present if its binding was found. It says which entries the table `keeps`, and which orphans it `adopts`. */
  owner: Record<'keeps' | 'adopts', (entry: Pointer) => boolean> | undefined = undefined;
  /** The keys, in words, of the entries that fail their checksums, where the key itself is intact. */
  readonly damagedKeys: string[] = [];
  /** Present for a B+tree. It says whether an entry's key lies where no slot has been lost. */
  isInWholeLeaf: ((entry: Pointer) => boolean) | undefined = undefined;
  private readonly failedPointers = new Set<Pointer>();
  private readonly failedHashes = new Set<number | undefined>();
  /** For each depth, the top bits of the tables whose slots are all there. */
  private readonly wholeTables = new Map<number, Set<number>>();

  /** `id` is undefined for entries that are not going to be saved. */
  constructor(readonly id: number | undefined) {}

  get isShort(): boolean {
    return this.expected === undefined || this.entries.length < this.expected;
  }

  /** Records a slot that leads to no sound entry of its hash. Either half of it may still be right. */
  addFailedSlot(entry: Pointer, hash: number, damagedKey: string | undefined): void {
    this.failedPointers.add(entry);
    this.failedHashes.add(hash);
    if (damagedKey !== undefined) this.damagedKeys.push(damagedKey);
  }

  /** Whether a slot that is lost or has failed may have led to this entry. Any other stray may have been deleted. */
  mayHaveLost(entry: Pointer, hash: number | undefined): boolean {
    return this.failedPointers.has(entry) || this.failedHashes.has(hash) || this.hasHoleFor(entry, hash);
  }

  /** Whether this entry, which has this hash, may have been in a slot that is lost. */
  hasHoleFor(entry: Pointer, hash: number | undefined): boolean {
    return this.hasHoleAt(hash) && !this.isInWholeLeaf?.(entry);
  }

  keep(isWanted: (entry: Pointer) => boolean): void {
    this.entries = this.entries.filter(isWanted);
  }

  /** Records that the table of this depth, which holds this hash, has lost no slot. */
  markWhole(depth: number, hash: number): void {
    if (!this.wholeTables.has(depth)) this.wholeTables.set(depth, new Set());
    this.wholeTables.get(depth)!.add(topBitsOf(hash, depth));
  }

  /** Whether an entry with this hash may have been in a slot that is lost. With no hash, whether any may. */
  hasHoleAt(hash: number | undefined): boolean {
    if (this.expected === 0) return false;
    let covered = 0;
    for (const [depth, tables] of this.wholeTables) {
      if (hash !== undefined && tables.has(topBitsOf(hash, depth))) return false;
      covered += tables.size / 2 ** depth;
    }
    return covered < 1;
  }
}

export function topBitsOf(hash: number, depth: number): number {
  return Math.floor((hash >>> 0) / (HASHES / 2 ** depth));
}
