const assert = require('node:assert/strict');
const { isWholeText, keyOf, keysOf } = require('../workload/data');
const { randomOrder } = require('../workload/random');
const { sizesFor } = require('../workload/sizes');
const { timeChunks, timeOnce } = require('./clock');

const GET_BUDGET_MS = 500;
const WARM_UP_MS = 200;
const MOST_GETS = 500_000;
const KEYS_PER_CALL = 100;
const FULLY_COMPARED = 1000;

let passes = 0;

function sumDigests(store, digest, keys, from, to) {
  let sum = 0;
  for (let i = from; i < to; i++) sum += digest(store.get(keys[i]));
  return sum;
}

function sumDigestsOfMany(store, digest, keys, from, to) {
  let sum = 0;
  for (let i = from; i < to; i += KEYS_PER_CALL) {
    for (const value of store.getMany(keys.slice(i, Math.min(to, i + KEYS_PER_CALL)))) sum += digest(value);
  }
  return sum;
}

function checkReads(store, expectedOf, valueKind, order, sum) {
  const expectedSum = order.reduce((total, index) => total + valueKind.digest(expectedOf(index)), 0);
  assert.equal(sum, expectedSum, 'a get returned a wrong value');
  for (const index of order.subarray(0, FULLY_COMPARED)) {
    assert.deepEqual(store.get(keyOf(index)), expectedOf(index));
  }
}

async function readPass(store, valueKind, keys, budgetMs, isMany) {
  const read = isMany ? sumDigestsOfMany : sumDigests;
  let sum = 0;
  const timing = await timeChunks({ count: keys.length, budgetMs, firstChunk: KEYS_PER_CALL }, (from, to) => {
    sum += read(store, valueKind.digest, keys, from, to);
  });
  return { ...timing, sum };
}

/**
 * Nanoseconds per random get of one of the first `entries` keys, after a pass that warms the compiler and the store's
 * caches. With `isMany`, the keys go to `getMany`, a hundred at a time.
 */
async function timeGets(store, valueKind, entries, options = {}) {
  const { expectedOf = valueKind.make, keysAt = keysOf, isMany = false, size = entries } = options;
  const count = Math.min(MOST_GETS, 10 * size);
  await readPass(store, valueKind, keysAt(randomOrder(entries, Math.ceil(count / 2), ++passes)), WARM_UP_MS, isMany);
  const order = randomOrder(entries, count, ++passes);
  const { done, ns, sum } = await readPass(store, valueKind, keysAt(order), GET_BUDGET_MS, isMany);
  checkReads(store, expectedOf, valueKind, order.subarray(0, done), sum);
  return ns;
}

/** Nanoseconds per get for a tenth of the keys, with nothing warmed up. */
async function timeFirstGets(store, entries) {
  const keys = keysOf(randomOrder(entries, sizesFor(entries).tenth, ++passes));
  const values = new Array(keys.length);
  const { ns } = await timeChunks({ count: keys.length }, (from, to) => {
    for (let i = from; i < to; i++) values[i] = store.get(keys[i]);
  });
  assert(
    !values.includes(undefined) && values.slice(-FULLY_COMPARED).every(isWholeText),
    'a get returned a wrong value',
  );
  return ns;
}

/** Nanoseconds per entry of one pass over a store as it was loaded. */
async function timeScan(store, valueKind, entries) {
  let sum = 0;
  const ns = await timeOnce(() => store.scan((key, value) => (sum += key.length + valueKind.digest(value))));
  const keyLength = keyOf(0).length;
  for (let index = 0; index < entries; index++) sum -= keyLength + valueKind.digest(valueKind.make(index));
  assert.equal(sum, 0, 'iteration missed or repeated an entry');
  return ns / entries;
}

module.exports = { timeFirstGets, timeGets, timeScan };
