// One small table, probed in a line from the slot that a hash's low bits name. It has no tombstones.
//
//    0  u32  entries
//    4  u32  depth: how many top bits all its hashes share
//    8       slots of 12 bytes: u32 hash, u64 entry. An empty slot has entry 0
import type { Pointer } from '../../allocator/block';
import { getU64, setU64, type MappedBytes, type Window } from '../../mapping/mapped-bytes';
import type { Memory } from '../../storage/memory';

export const enum Table {
  Count = 0,
  Depth = 4,
  FirstSlot = 8,
  MinSlots = 4,
  MaxSlots = 512,
}

export const enum Slot {
  Hash = 0,
  Entry = 4,
  Bytes = 12,
}

export function tableBytes(slots: number): number {
  return Table.FirstSlot + slots * Slot.Bytes;
}

/** Past thirteen sixteenths full, probes get long. */
export function maxCountFor(slots: number): number {
  return (slots * 13) >>> 4;
}

export function slotAt(table: Pointer, index: number): number {
  return table + Table.FirstSlot + index * Slot.Bytes;
}

export function hashAt(memory: MappedBytes, table: Pointer, index: number): number {
  return memory.i32(slotAt(table, index) + Slot.Hash);
}

export function entryAt(memory: MappedBytes, table: Pointer, index: number): Pointer {
  return memory.u64(slotAt(table, index) + Slot.Entry);
}

export function noEmptySlot(memory: MappedBytes, table: Pointer): Error {
  return memory.corrupt(`the table at ${table} has no empty slot`);
}

/**
 * The first slot, from `from` modulo the slots on, that is empty or has this hash. A hash that is off by one flipped
 * bit counts too, since a miss there would let the key be stored a second time.
 */
export function nextLikelySlot(memory: MappedBytes, table: Pointer, slots: number, hash: number, from: number): number {
  const { view, start } = memory.window(table, tableBytes(slots));
  const first = table - start + Table.FirstSlot;
  const mask = slots - 1;
  for (let index = from & mask, left = slots; left > 0; index = (index + 1) & mask, left--) {
    const at = first + index * Slot.Bytes;
    const difference = view.getInt32(at + Slot.Hash, true) ^ hash;
    if ((difference & ((difference - 1) | 0)) === 0) return index;
    if (view.getInt32(at + Slot.Entry, true) === 0 && view.getInt32(at + Slot.Entry + 4, true) === 0) return index;
  }
  throw noEmptySlot(memory, table);
}

export function setSlot(memory: Memory, table: Pointer, index: number, hash: number, entry: Pointer): void {
  const { view, start } = memory.edit(slotAt(table, index), Slot.Bytes);
  view.setInt32(slotAt(table, index) + Slot.Hash - start, hash, true);
  setU64(view, slotAt(table, index) + Slot.Entry - start, entry);
}

/** Empties a slot, and moves back those after it that a probe would no longer reach. */
export function clearSlot(memory: Memory, table: Pointer, slots: number, hole: number): void {
  const mask = slots - 1;
  for (let index = (hole + 1) & mask, left = mask; left > 0; index = (index + 1) & mask, left--) {
    const entry = entryAt(memory, table, index);
    if (entry === 0) break;
    const hash = hashAt(memory, table, index);
    if (((index - hash) & mask) < ((index - hole) & mask)) continue;
    setSlot(memory, table, hole, hash, entry);
    hole = index;
  }
  setSlot(memory, table, hole, 0, 0);
}

/** The slots of one or two tables, lifted out to be dealt into others. */
export class SlotList {
  count = 0;
  private readonly hashes = new Int32Array(2 * Table.MaxSlots);
  private readonly entries = new Float64Array(2 * Table.MaxSlots);

  clear(): this {
    this.count = 0;
    return this;
  }

  gather(memory: MappedBytes, table: Pointer, slots: number): this {
    const { view, start } = memory.window(table, tableBytes(slots));
    for (let at = slotAt(table, 0) - start, end = at + slots * Slot.Bytes; at < end; at += Slot.Bytes) {
      const entry = getU64(view, at + Slot.Entry);
      if (entry === 0) continue;
      this.hashes[this.count] = view.getInt32(at + Slot.Hash, true);
      this.entries[this.count++] = entry;
    }
    return this;
  }

  /**
   * Writes a whole table, which the window must be ready for, from the slots whose hash has `wanted` under `mask`.
   * False if they do not fit, which only damage can bring about.
   */
  deal({ view, bytes, start }: Window, table: Pointer, slots: number, depth: number, mask = 0, wanted = 0): boolean {
    const at = table - start;
    let count = 0;
    bytes.fill(0, at, at + tableBytes(slots));
    for (let from = 0; from < this.count; from++) {
      const hash = this.hashes[from];
      if ((hash & mask) !== wanted) continue;
      if (++count >= slots) return false;
      let index = hash & (slots - 1);
      while (getU64(view, slotAt(at, index) + Slot.Entry) !== 0) index = (index + 1) & (slots - 1);
      view.setInt32(slotAt(at, index) + Slot.Hash, hash, true);
      setU64(view, slotAt(at, index) + Slot.Entry, this.entries[from]);
    }
    view.setUint32(at + Table.Count, count, true);
    view.setUint32(at + Table.Depth, depth, true);
    return true;
  }
}
