// The part of the control block that leads to what has been deleted, and is yet to be freed (core/disposal.ts).
//
//   72568  56 bytes  the root of a hash table
//   72624  u64       the first of a list of blocks of B+trees, and of caches' queues
//   72632  u64       the first of a list of retired hints (core/hint-blocks.ts)
//   72640  up to 73728: zero
import { ControlAt } from '../../allocator/control';

export const enum PendingAt {
  Table = ControlAt.Above + 72,
  Blocks = Table + 56,
  Hints = Blocks + 8,
}
