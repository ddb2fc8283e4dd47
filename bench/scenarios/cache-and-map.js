// everheap's cache beside its map. Each is in a heap of its own, and they take short turns at the same work in one
// process, so that the machine's drift leaves their ratios alone. cache-peer.js does the cache's work to the peers.

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { openStore } = require('../contenders');
const { fill, planHits, planSets } = require('../measures/caching');
const { timeInTurns } = require('../measures/clock');
const { SHORT_TEXT } = require('../workload/data');
const { sizesFor } = require('../workload/sizes');
const { Writes } = require('../workload/writes');

const TURNS = 100;

async function filledStore(job, options) {
  const store = await openStore(job.contender, fs.mkdtempSync(path.join(job.folder, 'heap-')), options);
  await fill(store, job.entries);
  return store;
}

async function timePlans(plans, count) {
  const times = timeInTurns(count, TURNS, (side, from, to) => plans[side].run(from, to), plans.length);
  for (const plan of plans) await plan.check(count);
  return times;
}

async function compareGets(job) {
  const { entries, cacheHits } = sizesFor(job.entries);
  const stores = [await filledStore(job, { maxEntries: entries }), await filledStore(job)];
  const plans = stores.map((store) => planHits(store, entries, cacheHits));
  const [hit, get] = await timePlans(plans, cacheHits);
  job.report('cache-hit', hit);
  job.report('cache-map-get', get);
  job.report('cache-hit-over-get', hit / get);
  for (const store of stores) store.close();
}

async function compareSets(job) {
  const { entries, tenth, cacheSets } = sizesFor(job.entries);
  const stores = [await filledStore(job, { maxEntries: entries }), await filledStore(job), await filledStore(job)];
  const [cache, overwritten, growing] = stores;
  const plansFor = (first, count) => [
    planSets(cache, Writes.inserts(SHORT_TEXT, first, count)),
    planSets(overwritten, Writes.overwrites(SHORT_TEXT, entries, count)),
    planSets(growing, Writes.inserts(SHORT_TEXT, first, count)),
  ];
  for (const warmUp of plansFor(entries, tenth)) warmUp.run(0, tenth);
  const [evict, overwrite, insert] = await timePlans(plansFor(entries + tenth, cacheSets), cacheSets);
  assert.equal(cache.map.stats().evictions, tenth + cacheSets, 'not every set evicted one entry');
  job.report('cache-set', evict);
  job.report('cache-map-overwrite', overwrite);
  job.report('cache-map-insert', insert);
  job.report('cache-set-over-overwrite', evict / overwrite);
  job.report('cache-set-over-insert', evict / insert);
  for (const store of stores) store.close();
}

async function run(job) {
  if (job.wants('cache-hit')) await compareGets(job);
  if (job.wants('cache-set')) await compareSets(job);
}

module.exports = { run };
