// Extendible hashing. The directory is an array of u64, indexed by a hash's top bits, that point to small tables.
// A table that fills is split by itself, and two that empty are merged, so no change has much to do.
import { BlockKind, type Pointer } from '../../allocator/block';
import type { Malloc } from '../../allocator/malloc';
import { heapError } from '../../common/errors';
import { HASHES } from '../../encoding/hash';
import { getU64, setU64 } from '../../mapping/mapped-bytes';
import { MAX_DEPTH, Root } from './root';
import { maxCountFor, SlotList, Table, tableBytes } from './slots';

/** Two tables merge when they hold no more than this together. */
const MERGE_COUNT = 160;
/** What `reserve` plans for in each table. Chance then fills hardly any. */
const PLANNED_COUNT = 320;

const lifted = new SlotList();

/** One table, and the hashes that it holds, as unsigned numbers from `start` up to `end`. */
export interface HashRange {
  table: Pointer;
  start: number;
  end: number;
}

/** Knows which table a hash is in, and how the tables grow and shrink. */
export class Directory {
  private readonly memory = this.malloc.memory;

  constructor(
    private readonly malloc: Malloc,
    private readonly root: Pointer,
  ) {}

  get depth(): number {
    const depth = this.memory.u32(this.root + Root.Depth);
    if (depth > MAX_DEPTH) throw this.damaged();
    return depth;
  }

  /** Only for a root that has a table. */
  get slots(): number {
    const slots = this.memory.u32(this.root + Root.Slots);
    if (slots < Table.MinSlots || slots > Table.MaxSlots || (slots & (slots - 1)) !== 0) throw this.damaged();
    return slots;
  }

  get address(): Pointer {
    return this.memory.u64(this.root + Root.Directory);
  }

  get capacity(): number {
    return this.address === 0 ? maxCountFor(Table.MinSlots) : this.field(Root.Tables) * maxCountFor(this.slots);
  }

  /** 0 if there is none yet. */
  tableFor(hash: number): Pointer {
    const { view, start } = this.memory.window(this.root, Root.Bytes);
    const address = getU64(view, this.root - start + Root.Directory);
    const depth = view.getUint32(this.root - start + Root.Depth, true);
    if (depth > MAX_DEPTH) throw this.damaged();
    return depth === 0 ? address : this.memory.u64(address + 8 * (hash >>> (32 - depth)));
  }

  rangeOf(hash: number): HashRange {
    const table = this.tableFor(hash);
    const depth = table === 0 ? 0 : this.memory.u32(table + Table.Depth);
    if (depth > this.depth || (table === 0 && this.depth > 0)) throw this.damaged();
    const width = HASHES / (1 << depth);
    const start = (hash >>> 0) - ((hash >>> 0) % width);
    return { table, start, end: start + width };
  }

  /** The tables in the order of their hashes. */
  *ranges(): Generator<HashRange> {
    for (let hash = 0; hash < HASHES && this.address !== 0;) {
      const range = this.rangeOf(hash);
      hash = range.end;
      yield range;
    }
  }

  /** Gives the table of this hash more room, or makes the first. */
  expand(hash: number): void {
    if (this.address === 0) this.replaceOnly(Table.MinSlots);
    else if (this.slots < Table.MaxSlots) this.replaceOnly(2 * this.slots);
    else this.split(hash);
  }

  reserve(entries: number): void {
    const fitsOneTable = entries <= maxCountFor(Table.MaxSlots);
    const depth = fitsOneTable ? 0 : Math.ceil(Math.log2(entries / PLANNED_COUNT));
    if (depth > MAX_DEPTH) throw this.tooLarge();
    while (this.address === 0 || (this.capacity < entries && this.slots < Table.MaxSlots)) this.expand(0);
    for (let hash = 0; hash < HASHES;) {
      const { table, end } = this.rangeOf(hash);
      if (this.memory.u32(table + Table.Depth) < depth) this.split(hash);
      else hash = end;
    }
  }

  /** Whether a table that has come down to this count may be worth a call of `shrink`. */
  isSparse(count: number): boolean {
    return this.depth === 0 ? count < this.slots / 8 : count <= MERGE_COUNT / 2;
  }

  /** Takes one step towards giving back the room around this hash. */
  shrink(hash: number): void {
    if (this.depth === 0) this.replaceOnly(this.slots / 2);
    else if (this.field(Root.Deepest) === 0) this.resize(this.depth - 1);
    else this.merge(hash);
  }

  /** Where the pointers to the table of this hash are. */
  pointersFor(hash: number): number[] {
    const { start, end } = this.rangeOf(hash);
    if (this.depth === 0) return [this.root + Root.Directory];
    const hashesPerPointer = HASHES / (1 << this.depth);
    const first = this.address + (8 * start) / hashesPerPointer;
    return Array.from({ length: (end - start) / hashesPerPointer }, (_, index) => first + 8 * index);
  }

  /** Frees the tables and the directory, but not the entries. */
  free(): void {
    const tables = Array.from(this.ranges(), ({ table }) => table);
    for (const table of tables) this.malloc.free(table);
    if (this.depth > 0) this.malloc.free(this.address);
    this.forget();
  }

  /** Makes the root an empty one, and frees nothing. */
  forget(): void {
    this.memory.setBytes(this.root, new Uint8Array(Root.Id));
  }

  private replaceOnly(slots: number): void {
    const { memory, address: old } = this;
    lifted.clear();
    if (old !== 0) lifted.gather(memory, old, this.slots);
    memory.setU64(this.root + Root.Directory, this.newTable(slots, 0, 0));
    memory.setU32(this.root + Root.Slots, slots);
    memory.setU32(this.root + Root.Tables, 1);
    memory.setU32(this.root + Root.Deepest, 1);
    if (old !== 0) this.malloc.free(old);
  }

  /** The hashes whose next bit is set move to a new table. */
  private split(hash: number): void {
    const { memory } = this;
    const { table, start, end } = this.rangeOf(hash);
    const depth = memory.u32(table + Table.Depth) + 1;
    if (depth > MAX_DEPTH) throw this.tooLarge();
    if (depth > this.depth) this.resize(depth);
    const bit = 1 << (32 - depth);
    lifted.clear().gather(memory, table, Table.MaxSlots);
    const upper = this.newTable(Table.MaxSlots, depth, bit);
    this.refill(table, depth, bit);
    this.point((start + end) / 2, end, upper);
    this.add(Root.Tables, 1);
    if (depth === this.depth) this.add(Root.Deepest, 2);
  }

  private merge(hash: number): void {
    const { memory } = this;
    const { table } = this.rangeOf(hash);
    const depth = memory.u32(table + Table.Depth);
    const buddy = depth === 0 ? undefined : this.rangeOf(hash ^ (1 << (32 - depth)));
    if (!buddy || memory.u32(buddy.table + Table.Depth) !== depth) return;
    if (memory.u32(table + Table.Count) + memory.u32(buddy.table + Table.Count) > MERGE_COUNT) return;
    lifted.clear().gather(memory, table, Table.MaxSlots).gather(memory, buddy.table, Table.MaxSlots);
    this.refill(table, depth - 1, 0);
    this.point(buddy.start, buddy.end, table);
    this.add(Root.Tables, -1);
    if (depth === this.depth) this.add(Root.Deepest, -2);
    this.malloc.free(buddy.table);
  }

  /** Doubles or halves the directory. */
  private resize(depth: number): void {
    const { memory, address: old, depth: oldDepth } = this;
    if (depth === 0) {
      memory.setU64(this.root + Root.Directory, this.tableFor(0));
      memory.setU32(this.root + Root.Deepest, 1);
    } else {
      const address = this.malloc.allocate(8 << depth, BlockKind.Directory, this.field(Root.Id));
      // The loop must not be the first to reach the old directory's end, which could move the window.
      if (oldDepth > 0) memory.window(old, 8 << oldDepth);
      const { view, start } = memory.claim(address, 8 << depth);
      let deepest = 0;
      for (let index = 0, at = address - start; index < 1 << depth; index++, at += 8) {
        const table = this.tableFor(index << (32 - depth));
        setU64(view, at, table);
        if (index & 1 && table !== getU64(view, at - 8)) deepest += 2;
      }
      memory.setU64(this.root + Root.Directory, address);
      memory.setU32(this.root + Root.Deepest, deepest);
    }
    memory.setU32(this.root + Root.Depth, depth);
    if (oldDepth > 0) this.malloc.free(old);
  }

  /** Fills a new table with the lifted slots whose hash has all of `bits`. */
  private newTable(slots: number, depth: number, bits: number): Pointer {
    const table = this.malloc.allocate(tableBytes(slots), BlockKind.Table, this.field(Root.Id));
    if (!lifted.deal(this.memory.claim(table, tableBytes(slots)), table, slots, depth, bits, bits))
      throw this.damaged();
    return table;
  }

  /** Fills a table anew with the lifted slots whose hash has none of `bits`. */
  private refill(table: Pointer, depth: number, bits: number): void {
    const window = this.memory.edit(table, tableBytes(Table.MaxSlots));
    if (!lifted.deal(window, table, Table.MaxSlots, depth, bits, 0)) throw this.damaged();
  }

  private point(firstHash: number, endHash: number, table: Pointer): void {
    const hashesPerPointer = HASHES / (1 << this.depth);
    const first = this.address + (8 * firstHash) / hashesPerPointer;
    const length = (8 * (endHash - firstHash)) / hashesPerPointer;
    const { view, start } = this.memory.edit(first, length);
    for (let at = 0; at < length; at += 8) setU64(view, first - start + at, table);
  }

  private field(field: Root): number {
    return this.memory.u32(this.root + field);
  }

  private add(field: Root, change: number): void {
    this.memory.setU32(this.root + field, this.field(field) + change);
  }

  private damaged(): Error {
    return this.memory.corrupt(`the tables under the root at ${this.root} do not add up`);
  }

  private tooLarge(): Error {
    return heapError('HEAP_TOO_LARGE', this.memory.path, 'a map holds about 2.5 billion entries at most. Use several');
  }
}
