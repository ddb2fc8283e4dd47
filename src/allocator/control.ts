// The control block. All zeros is an empty heap.
//
//   65600  u64        mallocs
//   65608  u64        bytes in use, headers and rounding included
//   65616  u64        frees
//   65624  u64        spans in the registry (registry.ts)
//   65632  20 × u32   one bit for each bin that is not empty (free-spans.ts)
//   65712  592 × u64  the first free span of each bin
//   70448  96 × u64   the first slab with room, for each size class: the library's, then users' (slabs.ts)
//   71216  32 × u64   the registry's chunks
//   71472  128 × u64  the registry's first 128 spans
//   72496  1232 bytes for the layer above
import { BodyAt } from '../storage/format/body';
import type { Memory } from '../storage/memory';

export const enum ControlAt {
  Mallocs = BodyAt.Control,
  UsedBytes = Mallocs + 8,
  Frees = UsedBytes + 8,
  RegistryCount = Frees + 8,
  BinBits = RegistryCount + 8,
  Bins = BinBits + 20 * 4,
  SlabLists = Bins + 592 * 8,
  RegistryChunks = SlabLists + 96 * 8,
  FirstRegistryChunk = RegistryChunks + 32 * 8,
  Above = FirstRegistryChunk + 128 * 8,
  FirstSpan = BodyAt.FirstTop,
}

/** What the control block says is in use. A pool is one block, and the registry's chunks are not counted. */
export function countedUse(memory: Memory): { blocks: number; bytes: number } {
  const blocks = memory.u64(ControlAt.Mallocs) - memory.u64(ControlAt.Frees);
  return { blocks, bytes: memory.u64(ControlAt.UsedBytes) };
}
