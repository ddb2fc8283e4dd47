// The root of a cache. It begins with the root of a hash table (hash-table/root.ts), and goes on with:
//
//    56  u64  bytes: what the entries count for against `maxBytes`
//    64  u64  evictions
//    72  f64  the share of the entries that the small queue aims to have
//    80  u32  the last ticket that was given to an entry
//    88  32 bytes  the small queue (queue.ts)
//   120  32 bytes  the main queue
//   152  u64  the first spare segment of the queues, or 0
//   160  u64  the hints (hints.ts), or 0
//   168  u64  the deadlines (deadlines.ts), or 0
export const enum CacheRoot {
  EntryBytes = 56,
  Evictions = 64,
  SmallShare = 72,
  LastTicket = 80,
  Small = 88,
  Main = 120,
  Spare = 152,
  Hints = 160,
  Deadlines = 168,
  Bytes = 176,
}
