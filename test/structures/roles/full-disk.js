const assert = require('node:assert/strict');
const { rmSync, writeFileSync } = require('node:fs');
const everheap = require('../../../dist');
const { addBallast, mountSmallDisk } = require('../../storage/roles/cramped');
const { callCounter, callsNeedingRoom, createSessions, fillWithSessions } = require('./needing-room');

const { Heap } = everheap;
const COUNT = 8000;
const BALLAST = Buffer.alloc(6 * 2 ** 20);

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

/** Removes ranges that are too large for one commit on a full disk. False if there can be no such disk. */
function freeSortedOnFullDisk({ folder }) {
  if (!mountSmallDisk(folder, 'tmpfs')) return false;
  const heap = Heap.open(`${folder}/full.heap`);
  const [sorted, other] = [heap.sortedMap('sorted'), heap.sortedMap('other')];
  for (let step = 0; step < COUNT; step++)
    for (const map of [sorted, other]) map.set((step * 7919) % COUNT, step, { ttl: 1e9 });
  addBallast(folder);

  const removals = [
    () => sorted.deleteRange({ gt: 1000, lte: 4000 }) === 3000,
    () => sorted.deleteRange({ gte: 6000 }) === COUNT - 6000,
    () => (sorted.clear(), sorted.size === 0),
    () => heap.drop('other'),
  ];
  for (const remove of removals) {
    assert.throws(() => heap.transaction(remove), { code: 'HEAP_NO_SPACE' });
    assert.ok(remove());
    assert.deepEqual(heap.verify().problems, []);
    assert.equal(sorted.delete(0), remove === removals[0]);
  }
  heap.drop('sorted');
  assert.equal(heap.stats().usedBytes, 0);
  heap.close();
  return true;
}

/** Runs `test` on a heap that is full of expired entries, on a disk with no byte left. */
function withExpiredOnFullDisk(folder, prepare, test) {
  const path = `${folder}/full.heap`;
  const heap = Heap.open(path, { initialSize: 384 * 1024 });
  const prepared = prepare(heap);
  const sessions = createSessions(heap);
  assert.throws(() => writeFileSync(`${folder}/ballast`, BALLAST), { code: 'ENOSPC' });
  fillWithSessions(heap, 'HEAP_NO_SPACE');
  const now = Date.now() + 1000;
  Date.now = () => now;
  const { size } = sessions;
  test(prepared, heap);
  assert.ok(sessions.size < size, 'there was room without the expired entries');
  assert.deepEqual(heap.verify().problems, []);
  heap.close();
  Heap.remove(path);
  rmSync(`${folder}/ballast`);
}

/** Gives each call the room of expired entries. False if there can be no such disk. */
function reclaimOnFullDisk({ folder }) {
  if (!mountSmallDisk(folder, 'tmpfs')) return false;
  const start = Date.now();
  Date.now = () => start;
  const { counted, runOnce } = callCounter();
  const callsIn = (heap) => callsNeedingRoom(heap, everheap, counted);
  for (const name of Object.keys(callsIn(Heap.memory()))) {
    withExpiredOnFullDisk(folder, callsIn, ({ [name]: [call, effect, expected] }) => {
      assert.deepEqual(effect(runOnce(call)), expected, name);
    });
  }

  // After its first change, a transaction has undo space for only a few removals. They free slots of the sessions'
  // size and no whole slab, so the map must not need a larger table.
  const prepare = (heap) => heap.map('map', { capacity: 32 }).set('count', 0);
  withExpiredOnFullDisk(folder, prepare, (map, heap) => {
    heap.transaction(() => {
      map.update('count', (count) => count + 1);
      for (let key = 0; key < 10; key++) map.set(key, 'v'.repeat(296));
    });
    assert.deepEqual([map.get('count'), map.get(9).length], [1, 296]);
  });
  withExpiredOnFullDisk(folder, prepare, (map, heap) => {
    const store = () => map.set('count', 1).set('long', 'v'.repeat(40_000));
    assert.throws(() => heap.transaction(store), { code: 'HEAP_NO_SPACE' });
    assert.equal(map.get('count'), 0);
    heap.transaction(store);
    assert.deepEqual([map.get('count'), map.get('long').length], [1, 40_000]);
  });
  return true;
}

module.exports = { freeOnFullDisk, freeSortedOnFullDisk, reclaimOnFullDisk };
