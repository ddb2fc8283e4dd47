const path = require('node:path');
const { Heap } = require('../..');

function openMap(heap, { sorted, maxEntries }) {
  if (maxEntries) return heap.cache('entries', { maxEntries });
  return sorted ? heap.sortedMap('entries') : heap.map('entries');
}

/** Resolves once the watcher has yielded the present state, and calls `onChange` with each later one. */
async function follow(watcher, onChange) {
  await watcher.next();
  (async () => {
    for await (const value of watcher) onChange(value);
  })();
}

function open(folder, { durable, unlogged, checksums, sorted, maxEntries }) {
  const mainFile = path.join(folder, 'x.heap');
  const durability = durable ? 'commit' : unlogged ? 'process' : undefined;
  const heap = Heap.open(mainFile, { durability, checksums });
  const map = openMap(heap, { sorted, maxEntries });
  return {
    heap,
    map,
    follow,
    mainFile,
    get: (key) => map.get(key),
    set: (key, value) => map.set(key, value),
    getMany: (keys) => map.getMany(keys),
    setMany: (pairs) => map.setMany(pairs),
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
    publish: (key, message) => map.set(key, message),
    subscribe: (key, onMessage) => follow(map.watch(key), onMessage),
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
