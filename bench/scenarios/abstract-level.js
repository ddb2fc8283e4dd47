// The same calls of abstract-level, on everheap/level and on classic-level. Each is awaited before the next is made.

const assert = require('node:assert/strict');
const { storeOver } = require('../contenders/abstract-level');
const { timeChunks, timeOnce } = require('../measures/clock');
const { timeGets, timeScan } = require('../measures/reading');
const { timeSets } = require('../measures/writing');
const { SHORT_TEXT, keyOf, keysOf } = require('../workload/data');
const { randomOrder } = require('../workload/random');
const { Writes } = require('../workload/writes');

const GET_BUDGET_MS = 1000;
const MOST_GETS = 500_000;

/** Nanoseconds per entry to put `count` new keys in batches of this size. */
async function timeBatches(db, first, count, size) {
  const indexes = Array.from({ length: count }, (_, index) => first + index);
  const operations = indexes.map((index) => ({ type: 'put', key: keyOf(index), value: SHORT_TEXT.make(index) }));
  globalThis.gc();
  const ns = await timeOnce(async () => {
    for (let from = 0; from < count; from += size) await db.batch(operations.slice(from, from + size));
  });
  assert.equal(await db.get(operations.at(-1).key), operations.at(-1).value);
  return ns / count;
}

async function timeAwaitedGets(db, entries) {
  const order = randomOrder(entries, Math.min(MOST_GETS, entries), 1);
  const keys = keysOf(order);
  let sum = 0;
  const { done, ns } = await timeChunks({ count: keys.length, budgetMs: GET_BUDGET_MS }, async (from, to) => {
    for (let i = from; i < to; i++) sum += SHORT_TEXT.digest(await db.get(keys[i]));
  });
  for (const index of order.subarray(0, done)) sum -= SHORT_TEXT.digest(SHORT_TEXT.make(index));
  assert.equal(sum, 0, 'a get returned a wrong value');
  return ns;
}

async function scanOneByOne(db, visit) {
  for await (const [key, value] of db.iterator()) visit(key, value);
}

async function run(job) {
  const { entries } = job;
  const { openLevel } = require(`../contenders/${job.contender}`);
  const db = await openLevel(job.folder);
  const store = storeOver(db);
  job.report('level-batch', await timeBatches(db, 0, entries, 1000));
  await store.settle();
  job.report('level-get-sync', await timeGets(store, SHORT_TEXT, entries));
  job.report('level-get', await timeAwaitedGets(db, entries));
  job.report('level-nextv', await timeScan(store, SHORT_TEXT, entries));
  job.report('level-iterator', await timeScan({ scan: (visit) => scanOneByOne(db, visit) }, SHORT_TEXT, entries));
  job.report('level-small-batch', await timeBatches(db, 2 * entries, Math.ceil(entries / 5), 10));
  job.report('level-put', (await timeSets(store, Writes.inserts(SHORT_TEXT, entries, entries), job.budgetMs)).ns);
  await db.close();
}

module.exports = { run };
