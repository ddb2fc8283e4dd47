// The floor for a cache: one process's own memory, no encoding, and values that are handed back without a copy.

const { LRUCache } = require('lru-cache');

function open(_folder, { maxEntries }) {
  const cache = new LRUCache({ max: maxEntries });
  return {
    get: (key) => cache.get(key),
    set: (key, value) => cache.set(key, value),
    load(keys, values) {
      for (let i = 0; i < keys.length; i++) cache.set(keys[i], values[i]);
    },
    count: () => cache.size,
    close: () => cache.clear(),
  };
}

module.exports = { open };
