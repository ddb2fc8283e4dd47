const path = require('node:path');
const { Heap } = require('../..');

function open(folder, { durable, unlogged, checksums }) {
  const mainFile = path.join(folder, 'x.heap');
  const durability = durable ? 'commit' : unlogged ? 'process' : undefined;
  const heap = Heap.open(mainFile, { durability, checksums });
  const map = heap.map('entries');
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
    count: () => map.size,
    flush: () => heap.flush(),
    close: () => heap.close(),
  };
}

module.exports = { open };
