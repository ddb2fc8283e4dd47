// `traveller.js TASK FILE DURABILITY`: what crossing.spec.js has a process do, on either system.
const assert = require('node:assert/strict');
const { Heap } = require('../../dist');

const COUNT = 2000;
const valueOf = (n) => ({ n, name: `é ${n} 🙂`, id: 2n ** 60n + BigInt(n), seen: new Date(n) });
const mapsOf = (heap) => [heap.map('map'), heap.sortedMap('sorted'), heap.cache('cache', { maxEntries: 2 * COUNT })];

function fill(heap) {
  for (const map of mapsOf(heap)) map.setMany(Array.from({ length: COUNT }, (_, n) => [`key ${n}`, valueOf(n)]));
  heap.multiMap('tags').add('colours', 'red');
  heap.findOrCreate('origin', 5, (ptr) => heap.write(ptr, process.platform));
}

function read(heap) {
  for (const map of mapsOf(heap)) {
    assert.equal(map.size, COUNT);
    for (let n = 0; n < COUNT; n++) assert.deepEqual(map.get(`key ${n}`), valueOf(n));
  }
  assert.ok(heap.multiMap('tags').has('colours', 'red'));
  assert.deepEqual(heap.verify().problems, []);
  console.log(`from ${heap.read(heap.find('origin'))} to ${process.platform}`);
}

function die(heap) {
  fill(heap);
  heap.transaction(() => {
    for (const map of mapsOf(heap)) map.clear();
    process.kill(process.pid, 'SIGKILL');
    for (;;);
  });
}

const [task, file, durability] = process.argv.slice(2);
// The long interval leaves the last commits in the live file alone.
const heap = Heap.open(file, { durability, flushInterval: 1e9 });
({ fill, read, die })[task](heap);
heap.close();
