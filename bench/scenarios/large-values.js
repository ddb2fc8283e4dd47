const { openStore } = require('../contenders');
const { timeGets } = require('../measures/reading');
const { timeLoad, timeSets } = require('../measures/writing');
const { LONG_TEXT } = require('../workload/data');
const { sizesFor } = require('../workload/sizes');
const { Writes } = require('../workload/writes');

const OVERWRITE_LAPS = 3;

async function run(job) {
  const entries = sizesFor(job.entries).largeValues;
  const store = await openStore(job.contender, job.folder, LONG_TEXT.options);
  await timeLoad(store, LONG_TEXT, entries);
  await store.flush?.();
  await store.settle?.();
  job.report('get-large', await timeGets(store, LONG_TEXT, entries));
  const writes = Writes.overwrites(LONG_TEXT, entries, OVERWRITE_LAPS * entries);
  job.report('set-large', (await timeSets(store, writes, job.budgetMs)).ns);
  await store.close();
}

module.exports = { run };
