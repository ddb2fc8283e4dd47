// The names' part of the control block.
//
//   72496  56 bytes  the root of the names' table (names.ts)
//   72552  u64       the newest binding; each leads to the one before
//   72560  u32       counts drops, so that a handle can tell when to look its name up again
//   72564  u32       zero
//   72568  on: see entry/pending.ts
import { ControlAt } from '../../allocator/control';
import { Root } from '../hash-table/root';

export const enum NamesAt {
  Names = ControlAt.Above,
  Newest = Names + Root.Bytes,
  Drops = Newest + 8,
}
