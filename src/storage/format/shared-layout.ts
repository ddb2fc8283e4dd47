// The shared state is the working memory of the open handles. It follows the live file's header, up to 64 KiB. Unlike
// the body, which comes after it, it is no part of any commit, and the log does not cover it.
//
//       0  header (header.ts)
//     512  i32 holder     the id of the handle that has the lock, and the CONTENDED bit
//     516  i32 sequence   the seqlock's counter (seqlock.ts)
//     520  i32 pid        the holder's, for messages
//     524  i32 next       the id of a handle that has waited long, and goes first
//     528  i32 syncs      of the live file, that have begun and whose outcome is not on record
//     532  4 × i32        for watchers (changes.ts): the ring's position; counted commits; wanted; wakeups
//     576  u64 size       bytes of the file that have disk behind them
//     584  2 × u64        the leftover range: start, end. Free bytes in it may differ from the base's
//     640  u64 length     of the undo entries below
//     648  u64 spilled    bytes of undo entries in the spill file
//     704  11 × u64       the log's state (native/log/state.h)
//     792  i32 listeners  handles that may have heard of a failed write, and have yet to say so (sync-failure.ts)
//     800  u64 unlogged   1 + the log's end when free bytes last changed with no record, or 0.
//                         It is 1 more if the record that starts there may hold hints, which change after it
//     808  32 × i32       the ring of changed keys (changes.ts)
//    1016  u64 count      of viewed ranges
//    1024  192 × 2 f64    viewed ranges: start, end
//    4096  28 KiB         undo entries
//   32768  32 KiB         the log's buffer
export const enum SharedAt {
  Holder = 512,
  Sequence = 516,
  Pid = 520,
  Next = 524,
  OpenSyncs = 528,
  RingPosition = 532,
  CountedCommits = 536,
  Wanted = 540,
  Wakeups = 544,
  Size = 576,
  LeftoverStart = 584,
  LeftoverEnd = 592,
  UndoLength = 640,
  UndoSpilled = 648,
  LogState = 704,
  LogEnd = LogState,
  LogSynced = LogState + 24,
  LogCheckpointed = LogState + 32,
  LogCapacity = LogState + 48,
  LogAllowance = LogState + 56,
  SyncFailure = LogState + 64,
  LiveSynced = LogState + 80,
  Listeners = 792,
  Unlogged = 800,
  Ring = 808,
  ViewedCount = 1016,
  Viewed = 1024,
  Undo = 4096,
  LogBuffer = 32768,
  Body = 65536,
}
