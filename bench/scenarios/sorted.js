// One store of 100-byte strings in the order of their keys, which were loaded in random order.

const assert = require('node:assert/strict');
const fs = require('node:fs');
const { openStore } = require('../contenders');
const { timeCounts, timeSeeks } = require('../measures/ranges');
const { timeGets, timeScan } = require('../measures/reading');
const { timeLoad, timeSets } = require('../measures/writing');
const { median } = require('../report/statistics');
const { SHORT_TEXT } = require('../workload/data');
const { Writes } = require('../workload/writes');

const SCANS = 3;
/** Long enough for many of SQLite's checkpoints. */
const PEER_INSERT_MS = 3000;

async function timeScans(store, entries) {
  const times = [];
  for (let pass = 0; pass < SCANS; pass++) times.push(await timeScan(store, SHORT_TEXT, entries));
  return median(times);
}

async function insert(job, store) {
  const writes = Writes.inserts(SHORT_TEXT, job.entries, job.entries);
  const { done, ns } = await timeSets(store, writes, Math.max(job.budgetMs, PEER_INSERT_MS));
  assert.equal(store.count(), job.entries + done);
  return ns;
}

async function run(job) {
  const { entries } = job;
  const store = await openStore(job.contender, job.folder, { sorted: true });
  job.report('sorted-bulk', await timeLoad(store, SHORT_TEXT, entries));
  await store.flush();
  job.report('sorted-file', fs.statSync(store.mainFile).size);
  job.report('sorted-get', await timeGets(store, SHORT_TEXT, entries));
  job.report('sorted-seek', await timeSeeks(store, SHORT_TEXT, entries));
  job.report('sorted-scan', await timeScans(store, entries));
  job.report('sorted-count', await timeCounts(store, entries));
  job.report('sorted-insert', await insert(job, store));
  await store.close();
}

module.exports = { run };
