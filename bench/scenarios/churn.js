// Random sets and deletes of mixed sizes, each its own commit, to see whether fragmentation keeps the file growing.

const assert = require('node:assert/strict');
const fs = require('node:fs');
const { openStore } = require('../contenders');
const { timeChunks } = require('../measures/clock');
const { firstKeys, textOf } = require('../workload/data');
const { createRandom } = require('../workload/random');
const { sizesFor } = require('../workload/sizes');

const SHORTEST = 16;
const LONGEST = 1024;
const POOL_SIZE = 4096;
const ABSENT = -1;

/** As many between 16 and 32 bytes as between 512 and 1,024: small values are the common ones. */
function mixedValues() {
  const lengthOf = (id) => Math.round(SHORTEST * (LONGEST / SHORTEST) ** (id / (POOL_SIZE - 1)));
  return Array.from({ length: POOL_SIZE }, (_, id) => textOf(id, lengthOf(id)));
}

async function run(job) {
  const { churnKeys, churnOperations } = sizesFor(job.entries);
  const store = await openStore(job.contender, job.folder);
  const keys = firstKeys(churnKeys);
  const values = mixedValues();
  const valueIds = new Int16Array(churnKeys).fill(ABSENT);
  const below = createRandom(3);
  function churn(from, to) {
    for (let i = from; i < to; i++) {
      const index = below(churnKeys);
      const id = below(2) === 0 ? ABSENT : below(POOL_SIZE);
      if (id === ABSENT) store.delete(keys[index]);
      else store.set(keys[index], values[id]);
      valueIds[index] = id;
    }
  }

  const firstHalf = await timeChunks({ count: churnOperations / 2 }, churn);
  job.report('churn-file-halfway', fs.statSync(store.mainFile).size);
  const secondHalf = await timeChunks({ count: churnOperations / 2 }, churn);
  job.report('churn-file', fs.statSync(store.mainFile).size);
  job.report('churn-used', store.heap.stats().usedBytes);
  job.report('churn', (firstHalf.ns + secondHalf.ns) / 2);

  keys.forEach((key, index) => assert.equal(store.get(key), values[valueIds[index]]));
  assert.deepEqual(store.heap.verify().problems, []);
  store.close();
}

module.exports = { run };
