// The other process of the sharing and recovery rows. It overwrites random entries until it is stopped or killed,
// and tells its parent how many writes have returned.

const { performance } = require('node:perf_hooks');
const { setImmediate, setTimeout } = require('node:timers/promises');
const { openStore } = require('../contenders');
const { SHORT_TEXT, keyOf } = require('../workload/data');
const { createRandom } = require('../workload/random');

const BURST_MS = 10;
const LONGEST_QUEUE = 10_000;

const { contender, folder, entries, perSecond, progressKey } = JSON.parse(process.argv[2]);
const below = createRandom(process.pid);
const values = Array.from({ length: 1024 }, (_, id) => SHORT_TEXT.make(id));
const nextKey = () => keyOf(below(entries));
const nextValue = () => values[below(values.length)];

async function commitBurst(store, due) {
  const deadline = performance.now() + BURST_MS;
  let done = 0;
  for (; done < due && performance.now() < deadline; done++) {
    const result = store.set(nextKey(), nextValue());
    if (store.asynchronous) await result;
  }
  return done;
}

/** A store that can batch does so: one commit at a time it would come nowhere near the rate. */
async function queueBurst(store, due) {
  const count = Math.min(due, LONGEST_QUEUE);
  await Promise.all(Array.from({ length: count }, () => store.setQueued(nextKey(), nextValue())));
  return count;
}

async function main() {
  const store = await openStore(contender, folder);
  const burst = store.setQueued ? queueBurst : commitBurst;
  const start = performance.now();
  for (let done = 0; process.connected;) {
    const due = perSecond ? Math.ceil(((performance.now() - start) * perSecond) / 1000) - done : Infinity;
    done += await burst(store, due);
    if (progressKey) await store.set(progressKey, String(done));
    // The callback swallows the error of a parent that has just hung up.
    process.send({ done, ms: performance.now() - start }, () => {});
    await (perSecond ? setTimeout(1) : setImmediate());
  }
  await store.close();
}

main();
