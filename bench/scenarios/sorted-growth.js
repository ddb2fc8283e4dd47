// Two sorted maps, one ten times the other, each in a heap of its own. They take turns at the same work, so that the
// machine's drift leaves their ratio alone. A turn is long enough to have the processor's caches to itself.

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { openStore } = require('../contenders');
const { timeInTurns } = require('../measures/clock');
const { readRanges } = require('../measures/ranges');
const { SHORT_TEXT, keyOf, keysOf } = require('../workload/data');
const { randomOrder } = require('../workload/random');
const { sizesFor } = require('../workload/sizes');

const TURNS = 10;
const STAGES = ['base', 'many'];

async function loadedStore(job, entries) {
  const store = await openStore(job.contender, fs.mkdtempSync(path.join(job.folder, 'heap-')), { sorted: true });
  for (let index = 0; index < entries; index++) store.set(keyOf(index), SHORT_TEXT.make(index));
  await store.flush();
  return store;
}

function timeGets(stores, sizes, count) {
  const orders = sizes.map((entries) => randomOrder(entries, count, 1));
  const keys = orders.map(keysOf);
  const sums = [0, 0];
  const times = timeInTurns(count, TURNS, (side, from, to) => {
    for (let i = from; i < to; i++) sums[side] += SHORT_TEXT.digest(stores[side].get(keys[side][i]));
  });
  const sumOf = (order) => order.reduce((sum, index) => sum + SHORT_TEXT.digest(SHORT_TEXT.make(index)), 0);
  assert.deepEqual(sums, orders.map(sumOf), 'a get returned a wrong value');
  return times;
}

function timeSeeks(stores, sizes, count) {
  const keys = sizes.map((entries) => keysOf(randomOrder(entries, count, 2)));
  return timeInTurns(count, TURNS, (side, from, to) => readRanges(stores[side], SHORT_TEXT, keys[side], from, to));
}

async function run(job) {
  const { entries, many } = sizesFor(job.entries);
  const sizes = [entries, many];
  const stores = [await loadedStore(job, entries), await loadedStore(job, many)];
  const figures = { get: timeGets(stores, sizes, 2 * entries), seek: timeSeeks(stores, sizes, Math.ceil(entries / 2)) };
  for (const [work, times] of Object.entries(figures)) {
    STAGES.forEach((stage, side) => job.report(`sorted-${work}-${stage}`, times[side]));
  }
  for (const store of stores) store.close();
}

module.exports = { run };
