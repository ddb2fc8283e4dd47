const assert = require('node:assert/strict');
const { keyOf, keysOf } = require('../workload/data');
const { randomOrder } = require('../workload/random');
const { timeChunks } = require('./clock');

const ENTRIES_PER_SEEK = 20;
const MOST_SEEKS = 100_000;
const BUDGET_MS = 600;
const WARM_UP_MS = 200;
const FULLY_COMPARED = 200;
/** Keys are hexadecimal digits, evenly spread, so half of them lie between these two. */
const HALF = ['4', 'c'];

let passes = 0;

/** Seeks to each key, and reads 20 entries from there. Returns how many it has read. */
function readRanges(store, valueKind, keys, from, to) {
  let [count, sum] = [0, 0];
  const visit = (key, value) => {
    count++;
    sum += key.length + valueKind.digest(value);
  };
  for (let i = from; i < to; i++) store.readFrom(keys[i], ENTRIES_PER_SEEK, visit);
  assert.ok(sum > 0 && count > 0.9 * ENTRIES_PER_SEEK * (to - from) - ENTRIES_PER_SEEK, 'a seek read too few entries');
  return count;
}

function checkRanges(store, valueKind, entries) {
  const indexes = new Map(Array.from({ length: entries }, (_, index) => [keyOf(index), index]));
  const sorted = [...indexes.keys()].sort();
  for (const rank of randomOrder(entries, FULLY_COMPARED, 1)) {
    const found = [];
    store.readFrom(sorted[rank], ENTRIES_PER_SEEK, (key, value) => found.push([key, value]));
    const expected = sorted.slice(rank, rank + ENTRIES_PER_SEEK).map((key) => [key, valueKind.make(indexes.get(key))]);
    assert.deepEqual(found, expected, 'a seek read the wrong entries');
  }
}

/** Nanoseconds to seek to a random key and read 20 entries, after a pass that warms the compiler. */
async function timeSeeks(store, valueKind, entries) {
  const pass = (budgetMs) => {
    const keys = keysOf(randomOrder(entries, MOST_SEEKS, ++passes));
    return timeChunks({ count: keys.length, budgetMs }, (from, to) => readRanges(store, valueKind, keys, from, to));
  };
  await pass(WARM_UP_MS);
  const { ns } = await pass(BUDGET_MS);
  checkRanges(store, valueKind, entries);
  return ns;
}

/** Nanoseconds to count half of the keys. */
async function timeCounts(store, entries) {
  let expected = 0;
  for (let index = 0; index < entries; index++) expected += Number(keyOf(index) >= HALF[0] && keyOf(index) < HALF[1]);
  const { ns } = await timeChunks({ count: MOST_SEEKS, budgetMs: BUDGET_MS }, (from, to) => {
    for (let i = from; i < to; i++) assert.equal(store.countBetween(...HALF), expected);
  });
  return ns;
}

module.exports = { readRanges, timeCounts, timeSeeks };
