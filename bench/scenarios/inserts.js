// From an empty store. A peer that runs out of time never meets a large one, which is to its advantage.

const assert = require('node:assert/strict');
const { openStore } = require('../contenders');
const { timeSets } = require('../measures/writing');
const { SHORT_TEXT } = require('../workload/data');
const { Writes } = require('../workload/writes');

async function run(job) {
  const store = await openStore(job.contender, job.folder);
  const { done, ns } = await timeSets(store, Writes.inserts(SHORT_TEXT, 0, job.entries), job.budgetMs);
  assert.equal(await store.count(), done);
  job.report('insert', ns);
  await store.close();
}

module.exports = { run };
