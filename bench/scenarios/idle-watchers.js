// What a process costs while it does nothing but wait, with many watchers and with none.

const assert = require('node:assert/strict');
const { performance } = require('node:perf_hooks');
const { setTimeout } = require('node:timers/promises');
const { openStore } = require('../contenders');
const { fill } = require('../measures/caching');
const { firstKeys } = require('../workload/data');
const { sizesFor } = require('../workload/sizes');

// The collector and the compiler go on working in their own threads for a while.
const SETTLE_MS = 1000;
const WAKE_MS = 10_000;

/** User and system time of all the process's threads, as a share of one core. */
async function idleShare(ms) {
  globalThis.gc();
  await setTimeout(SETTLE_MS);
  const [start, before] = [performance.now(), process.cpuUsage()];
  await setTimeout(ms);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000 / (performance.now() - start);
}

async function run(job) {
  const { idleWatchers, idleMs } = sizesFor(job.entries);
  const store = await openStore(job.contender, job.folder);
  await fill(store, idleWatchers);
  job.report('idle-unwatched', await idleShare(idleMs));

  const keys = firstKeys(idleWatchers);
  let changes = 0;
  await Promise.all(keys.map((key) => store.subscribe(key, () => changes++)));
  job.report('idle-watched', await idleShare(idleMs));

  assert.equal(changes, 0, 'an idle watcher yielded');
  for (const key of keys) store.set(key, 'changed');
  for (const deadline = performance.now() + WAKE_MS; changes < keys.length && performance.now() < deadline;) {
    await setTimeout(1);
  }
  assert.equal(changes, keys.length, 'some watchers were not watching');
  store.close();
}

module.exports = { run };
