// A peer's hits, and its sets that evict: the work that cache-and-map.js gives to everheap's cache.

const assert = require('node:assert/strict');
const { openStore } = require('../contenders');
const { fill, planHits, planSets } = require('../measures/caching');
const { timeMedianTurn } = require('../measures/clock');
const { SHORT_TEXT } = require('../workload/data');
const { sizesFor } = require('../workload/sizes');
const { Writes } = require('../workload/writes');

const BUDGET_MS = 2000;
const TURNS = 100;
const LONGEST_AWAITED_TURN = 500;

/** The median turn counts, as it does for everheap. */
async function timePlan(store, plan, count) {
  const length = Math.min(Math.ceil(count / TURNS), store.asynchronous ? LONGEST_AWAITED_TURN : Infinity);
  const { done, ns } = await timeMedianTurn({ count, length, budgetMs: BUDGET_MS }, plan.run);
  await plan.check(done);
  return { done, ns };
}

async function timeEvictingSets(store, { entries, tenth, cacheSets }) {
  await store.limitToPresentSize?.();
  const setsFrom = (first, count) => planSets(store, Writes.inserts(SHORT_TEXT, first, count));
  await timePlan(store, setsFrom(entries, tenth), tenth);
  const before = await store.count();
  const { done, ns } = await timePlan(store, setsFrom(entries + tenth, cacheSets), cacheSets);
  // Redis is bounded by bytes, so its count is only about steady.
  assert((await store.count()) - before < done / 10, 'too few of the sets evicted');
  return ns;
}

async function run(job) {
  const sizes = sizesFor(job.entries);
  const { entries, cacheHits } = sizes;
  const store = await openStore(job.contender, job.folder, { maxEntries: entries, port: job.port });
  await fill(store, entries);
  if (job.wants('cache-hit')) {
    job.report('cache-hit', (await timePlan(store, planHits(store, entries, cacheHits), cacheHits)).ns);
  }
  if (job.wants('cache-set')) job.report('cache-set', await timeEvictingSets(store, sizes));
  await store.close();
}

module.exports = { run };
