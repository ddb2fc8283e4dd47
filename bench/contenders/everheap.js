const path = require('node:path');
const { Heap } = require('../..');

function open(folder, { durable, unlogged, checksums, sorted }) {
  const mainFile = path.join(folder, 'x.heap');
  const durability = durable ? 'commit' : unlogged ? 'process' : undefined;
  const heap = Heap.open(mainFile, { durability, checksums });
  const map = sorted ? heap.sortedMap('entries') : heap.map('entries');
  return {
    heap,
    mainFile,
    get: (key) => map.get(key),
    set: (key, value) => map.set(key, value),
    delete: (key) => map.delete(key),
    setFlushed(key, value) {
      map.set(key, value);
      return heap.flush();
    },
    load(keys, values) {
      heap.transaction(() => {
        for (let i = 0; i < keys.length; i++) map.set(keys[i], values[i]);
      });
    },
    scan(visit) {
      for (const [key, value] of map) visit(key, value);
    },
    readFrom(gte, limit, visit) {
      for (const [key, value] of map.entries({ gte, limit })) visit(key, value);
    },
    countBetween: (gte, lt) => map.count({ gte, lt }),
    count: () => map.size,
    flush: () => heap.flush(),
    close: () => heap.close(),
  };
}

async function openLevel(folder) {
  const { EverheapLevel } = require('../../dist/adapters/level');
  const db = new EverheapLevel(path.join(folder, 'x.heap'));
  await db.open();
  return db;
}

module.exports = { open, openLevel };
