// What checksums cost. The difference is smaller than this machine's drift from one second to the next, so one process
// has a heap with checksums and one without, and the two take short turns at the same work.

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { openStore } = require('../contenders');
const { timeInTurns, timeOnce } = require('../measures/clock');
const { timeLoad } = require('../measures/writing');
const { LONG_TEXT, SHORT_TEXT, keysOf } = require('../workload/data');
const { randomOrder } = require('../workload/random');
const { sizesFor } = require('../workload/sizes');
const { Writes } = require('../workload/writes');

const TURNS = 400;
const LAPS = 2;
const FORMS = { with: true, without: false };

async function loadedStore(job, valueKind, entries, checksums) {
  const store = await openStore(job.contender, fs.mkdtempSync(path.join(job.folder, 'heap-')), { checksums });
  await timeLoad(store, valueKind, entries);
  await store.flush();
  return store;
}

function timeGets(stores, valueKind, entries, count) {
  // Each side has key strings of its own, so that neither finds them in the cache.
  const order = randomOrder(entries, count, 1);
  const keys = stores.map(() => keysOf(order));
  const sums = [0, 0];
  const times = timeInTurns(count, TURNS, (side, from, to) => {
    for (let i = from; i < to; i++) sums[side] += valueKind.digest(stores[side].get(keys[side][i]));
  });
  const expected = order.reduce((sum, index) => sum + valueKind.digest(valueKind.make(index)), 0);
  assert.deepEqual(sums, [expected, expected], 'a get returned a wrong value');
  return times;
}

function timeSets(stores, valueKind, entries, count) {
  const writes = stores.map(() => Writes.overwrites(valueKind, entries, count));
  const times = timeInTurns(count, TURNS, (side, from, to) => {
    for (let i = from; i < to; i++) stores[side].set(writes[side].keys[i], writes[side].value(i));
  });
  writes.forEach((each, side) => each.check(stores[side], count));
  return times;
}

async function compare(job, size, valueKind, entries) {
  const stores = [];
  for (const checksums of Object.values(FORMS)) stores.push(await loadedStore(job, valueKind, entries, checksums));
  const figures = {
    bytes: stores.map(({ heap }) => heap.stats().usedBytes / entries),
    get: timeGets(stores, valueKind, entries, LAPS * job.entries),
    set: timeSets(stores, valueKind, entries, Math.max(LAPS * entries, Math.ceil(job.entries / 5))),
  };
  for (const [work, pair] of Object.entries(figures)) {
    Object.keys(FORMS).forEach((form, side) => job.report(`${work}-${size}-${form}`, pair[side]));
  }
  for (const store of stores) store.close();
}

async function timeVerify(job, entries) {
  const store = await loadedStore(job, SHORT_TEXT, entries, true);
  const ns = await timeOnce(() => assert.ok(store.heap.verify().ok));
  store.close();
  return ns / entries;
}

async function run(job) {
  const { largeValues, tenth } = sizesFor(job.entries);
  await compare(job, 'short', SHORT_TEXT, job.entries);
  await compare(job, 'long', LONG_TEXT, largeValues);
  job.report('verify-many', await timeVerify(job, job.entries));
  job.report('verify-base', await timeVerify(job, tenth));
}

module.exports = { run };
