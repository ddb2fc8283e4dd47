// Hit ratios are always taken at these numbers of entries, so that they can be compared from run to run.
const TRACE_CACHE_SIZES = [500, 2000, 8000];
// Sets for each second, and for how many periods between write-backs. Each covers several of SQLite's checkpoints. In a
// store that was just loaded, the two higher rates also run until everheap has made one.
const PACES = [
  { rate: 10, periods: 10, coldPeriods: 10 },
  { rate: 200, periods: 24, coldPeriods: 4 },
  { rate: 2000, periods: 5, coldPeriods: 4 },
];

/** Every other size follows from the number of entries, so that one flag makes the whole run small. */
function sizesFor(entries) {
  return {
    entries,
    few: Math.min(1000, entries),
    tenth: Math.ceil(entries / 10),
    many: 10 * entries,
    periodSeconds: (30 * entries) / 1e6,
    // About as many bytes as the store of short strings.
    largeValues: Math.ceil(entries / 40),
    liveBlocks: Math.ceil(entries / 10),
    churnKeys: Math.ceil(entries / 4),
    churnOperations: 50 * entries,
    cacheHits: 2 * entries,
    cacheSets: Math.ceil(entries / 2),
    notifications: Math.max(100, Math.ceil(entries / 500)),
    idleWatchers: Math.ceil(entries / 100),
    idleMs: Math.max(500, entries / 200),
    watchedSets: Math.max(10_000, Math.ceil(entries / 2)),
  };
}

module.exports = { PACES, TRACE_CACHE_SIZES, sizesFor };
