// A span cut into equal slots, each an 8-byte header (block.ts) and a narrow block.
//
//    0  u64  the span's length and flags
//    8  u32  its registry index, if it holds users' blocks
//   12  u32  state. Bits 0–10: the first free slot; 11–20: slots in use; 21–30: slots carved so far
//   16  u32  tag: kind Slab, wide, and the number of its list
//   20  u32  zero
//   24  u64  the next slab with room in its list
//   32  u64  the one before
//   40       slots. Those past the carved ones have never been used, and hold anything
//
// A slot is named by its block's distance from the slab ÷ 8. The size field of a free slot holds the next free slot.
export const enum Slab {
  RegistryIndex = 8,
  State = 12,
  Tag = 16,
  Links = 24,
  FirstSlot = 40,
  SlotHeaderBytes = 8,
  FirstBlock = FirstSlot + SlotHeaderBytes,
  MaxBlockBytes = 1016,
  /** Lists from here on hold users' blocks. Compaction cannot move those, so they share no slab with the library's. */
  UserLists = 48,
}

export const enum SlabState {
  FreeMask = 2047,
  OneUsed = 1 << 11,
  OneCarved = 1 << 21,
}

export function usedIn(state: number): number {
  return (state >>> 11) & 1023;
}

export function carvedIn(state: number): number {
  return (state >>> 21) & 1023;
}

export interface SizeClass {
  readonly index: number;
  readonly stride: number;
  readonly slabBytes: number;
  readonly slots: number;
}

/** Strides go up by 8 to 256 bytes, by 32 to 512, and by 64 to 1024. */
const SIZE_CLASSES: SizeClass[] = [];
for (let stride = 16; stride <= 1024; stride += stride < 256 ? 8 : stride < 512 ? 32 : 64) {
  const slabBytes = stride <= 96 ? 4096 : stride <= 384 ? 8192 : 16384;
  const slots = Math.floor((slabBytes - Slab.FirstSlot) / stride);
  SIZE_CLASSES.push({ index: SIZE_CLASSES.length, stride, slabBytes, slots });
}

const CLASS_BY_WORDS = Array.from({ length: Slab.MaxBlockBytes / 8 + 1 }, (_, words) =>
  SIZE_CLASSES.find(({ stride }) => stride >= 8 * words + Slab.SlotHeaderBytes)!,
);

/** Undefined for a size that is too large for a slab. */
export function classFor(size: number): SizeClass | undefined {
  return size <= Slab.MaxBlockBytes ? CLASS_BY_WORDS[(size + 7) >>> 3] : undefined;
}

export function classOfList(list: number): SizeClass | undefined {
  return SIZE_CLASSES[list < Slab.UserLists ? list : list - Slab.UserLists];
}
