const assert = require('node:assert/strict');
const { isWholeText, keysOf } = require('../workload/data');
const { randomOrder } = require('../workload/random');
const { timeEach } = require('./clock');
const { startWriter } = require('./writer');

// Long enough to take in a checkpoint.
const BUDGET_MS = 3000;
// For the writer's compiler and page tables, and for it to catch up with its pace afterwards.
const WARM_UP_MS = 2000;
const MOST_GETS = 2_000_000;
const KEPT_VALUES = 1024;

async function timeReader(store, keys) {
  const latest = [];
  const timing = await timeEach({ count: keys.length, budgetMs: BUDGET_MS }, (i) => {
    // A store that reads from a snapshot would otherwise never notice the writer.
    if (i % KEPT_VALUES === 0) store.refresh?.();
    latest[i % KEPT_VALUES] = store.get(keys[i]);
  });
  assert(latest.every(isWholeText), 'a get returned a torn value');
  return timing;
}

async function timeReaderBeside(store, keys, settings) {
  const writer = await startWriter(settings, WARM_UP_MS);
  const timing = await timeReader(store, keys);
  return { ...timing, writesPerSecond: await writer.stop() };
}

/** Times gets alone, beside a writer at 100,000 a second, and beside one at full speed. */
async function timeSharedGets(store, { contender, folder, entries }) {
  const keys = keysOf(randomOrder(entries, MOST_GETS, 2));
  return {
    quiet: await timeReader(store, keys),
    paced: await timeReaderBeside(store, keys, { contender, folder, entries, perSecond: 100_000 }),
    flatOut: await timeReaderBeside(store, keys, { contender, folder, entries }),
  };
}

module.exports = { timeSharedGets };
