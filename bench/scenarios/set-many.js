// The bulk load of strings.js, as one call.

const assert = require('node:assert/strict');
const { openStore } = require('../contenders');
const { timeOnce } = require('../measures/clock');
const { timeScan } = require('../measures/reading');
const { SHORT_TEXT, firstKeys } = require('../workload/data');

async function run(job) {
  const store = await openStore(job.contender, job.folder);
  const pairs = firstKeys(job.entries).map((key, index) => [key, SHORT_TEXT.make(index)]);
  globalThis.gc();
  job.report('set-in-one-call', (await timeOnce(() => store.setMany(pairs))) / job.entries);
  assert.equal(store.count(), job.entries);
  await timeScan(store, SHORT_TEXT, job.entries);
  store.close();
}

module.exports = { run };
