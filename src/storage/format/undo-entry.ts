// One change of the open transaction.
//
//    0  u64  offset
//    8  u32  length
//   12  u32  bytes that follow: the old contents, padded to 8. None if they were free, and need no undo
import { setU64 } from '../../mapping/mapped-bytes';

export const enum UndoEntryAt {
  Offset = 0,
  Length = 8,
  SavedBytes = 12,
  HeaderBytes = 16,
}

/** Entries with nothing saved, from a list of offset, length, offset, length… */
export function entriesFor(runs: number[]): Uint8Array {
  const view = new DataView(new ArrayBuffer((runs.length / 2) * UndoEntryAt.HeaderBytes));
  for (let run = 0, at = 0; run < runs.length; run += 2, at += UndoEntryAt.HeaderBytes) {
    setU64(view, at + UndoEntryAt.Offset, runs[run]);
    view.setUint32(at + UndoEntryAt.Length, runs[run + 1], true);
  }
  return new Uint8Array(view.buffer);
}
