// What another process's watcher costs a writer. Each kind of watcher has a heap of its own, one more heap has none, and
// they take short turns at the same sets.

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { openStore } = require('../contenders');
const { fill, planSets } = require('../measures/caching');
const { timeInTurns } = require('../measures/clock');
const { startWatcher } = require('../measures/watcher');
const { SHORT_TEXT, keyOf } = require('../workload/data');
const { sizesFor } = require('../workload/sizes');
const { Writes } = require('../workload/writes');

const TURNS = 100;
// The others are roles of measures/watcher-process.js.
const ROLES = ['nobody', 'other-map', 'one-key', 'whole-map'];

async function prepareSide(job, role, entries, count) {
  const { contender } = job;
  const folder = fs.mkdtempSync(path.join(job.folder, 'heap-'));
  const store = await openStore(contender, folder);
  await fill(store, entries);
  // No set has this key.
  const key = keyOf(entries);
  const watcher = role === 'nobody' ? undefined : await startWatcher({ role, contender, folder, key });
  const writes = Writes.overwrites(SHORT_TEXT, entries, count);
  return { role, store, watcher, writes, plan: planSets(store, writes) };
}

async function run(job) {
  const { tenth, watchedSets } = sizesFor(job.entries);
  const sides = [];
  for (const role of ROLES) sides.push(await prepareSide(job, role, tenth, watchedSets));
  const times = timeInTurns(watchedSets, TURNS, (side, from, to) => sides[side].plan.run(from, to), sides.length);
  for (const [side, { role, store, watcher, writes }] of sides.entries()) {
    writes.check(store, watchedSets);
    if (watcher) assert.equal((await watcher.stop()) > 0, role === 'whole-map', `the watcher of ${role} was wrong`);
    job.report(`watched-set-${role}`, times[side]);
    store.close();
  }
}

module.exports = { run };
