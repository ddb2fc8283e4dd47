// Replays each trace against an empty cache of each size. A miss inserts.

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { openStore } = require('../contenders');
const { TRACE_CACHE_SIZES } = require('../workload/sizes');
const { SYNTHETIC_TRACES, makeTrace } = require('../workload/synthetic-traces');
const { readTrace } = require('../workload/trace-files');

async function hitRatio(job, keys, maxEntries) {
  const cache = await openStore(job.contender, fs.mkdtempSync(path.join(job.folder, 'cache-')), { maxEntries });
  let hits = 0;
  for (const key of keys) {
    const value = cache.get(key);
    if (value === undefined) {
      cache.set(key, key);
    } else {
      assert.equal(value, key, 'a hit returned a wrong value');
      hits++;
    }
  }
  assert(cache.count() <= maxEntries, 'the cache outgrew its bound');
  cache.close();
  return hits / keys.length;
}

async function replay(job, name, keysFor) {
  for (const size of TRACE_CACHE_SIZES) {
    const figure = `hits-${name}-${size}`;
    if (job.wants(figure)) job.report(figure, await hitRatio(job, keysFor(size), size));
  }
}

async function run(job) {
  for (const name of Object.keys(SYNTHETIC_TRACES)) await replay(job, name, (size) => makeTrace(name, size));
  for (const [index, { file }] of job.traces.entries()) await replay(job, `file-${index}`, () => readTrace(file));
}

module.exports = { run };
