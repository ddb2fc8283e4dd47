const assert = require('node:assert/strict');
const { Heap } = require('../../../dist');
const { addBallast, mountSmallDisk } = require('../../memory/roles/cramped');

const COUNT = 8000;

/** Frees structures that are too large for one commit on a full disk. False if there can be no such disk. */
function freeOnFullDisk({ folder }) {
  if (!mountSmallDisk(folder, 'tmpfs')) return false;
  const heap = Heap.open(`${folder}/full.heap`);
  const pool = heap.cascadedAllocator('pool', { chunkSize: 24, chunks: 1000 });
  const [map, tags] = [heap.map('map', { allocator: pool }), heap.multiMap('tags')];
  for (let value = 0; value < COUNT; value++) {
    map.set(value, value);
    for (const key of ['a', 'b']) tags.add(key, value);
  }
  addBallast(folder);

  const removals = [() => tags.unbind('a').size === COUNT, () => heap.drop('tags'), () => heap.drop('map')];
  for (const remove of removals) {
    assert.throws(() => heap.transaction(remove), { code: 'HEAP_NO_SPACE' });
    assert.ok(remove());
    assert.deepEqual(heap.verify().problems, []);
  }
  assert.equal(pool.poolDepth, pool.poolSum);
  heap.drop('pool');
  assert.equal(heap.stats().usedBytes, 0);
  heap.close();
  return true;
}

module.exports = { freeOnFullDisk };
