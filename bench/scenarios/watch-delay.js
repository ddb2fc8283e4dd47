// From just before a write in this process until another process's code has the value.

const assert = require('node:assert/strict');
const { setTimeout } = require('node:timers/promises');
const { openStore } = require('../contenders');
const { startWatcher } = require('../measures/watcher');
const { median } = require('../report/statistics');
const { keyOf } = require('../workload/data');
const { sizesFor } = require('../workload/sizes');

// Long enough for the other process to fall asleep again, so that every write has to wake it.
const PAUSE_MS = 2;
const WARM_UP_SHARE = 0.25;

async function run(job) {
  const { contender, folder, port } = job;
  const { notifications } = sizesFor(job.entries);
  const count = notifications + Math.ceil(WARM_UP_SHARE * notifications);
  const key = keyOf(0);
  const store = await openStore(contender, folder, { port });
  const watcher = await startWatcher({ role: 'delays', contender, folder, port, key });
  const delays = [];
  while (delays.length < count) {
    await setTimeout(PAUSE_MS);
    const report = watcher.nextReport();
    await store.publish(key, String(process.hrtime.bigint()));
    delays.push(await report);
  }
  assert.equal(await watcher.stop(), count, 'the watcher did not hear of each write once');
  await store.close();

  const sorted = delays.slice(-notifications).sort((a, b) => a - b);
  job.report('watch-median', median(sorted));
  job.report('watch-p99', sorted[Math.floor(notifications * 0.99)]);
}

module.exports = { run };
