/** Every size follows from the number of entries, so that one flag makes the whole run small. */
function sizesFor(entries) {
  return {
    entries,
    few: Math.min(1000, entries),
    tenth: Math.ceil(entries / 10),
    many: 10 * entries,
    // About as many bytes as the store of short strings.
    largeValues: Math.ceil(entries / 40),
    liveBlocks: Math.ceil(entries / 10),
    churnKeys: Math.ceil(entries / 4),
    churnOperations: 50 * entries,
  };
}

module.exports = { sizesFor };
