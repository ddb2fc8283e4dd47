// The floor: no file, no encoding, and values that are handed back without a copy.

function open() {
  const map = new Map();
  return {
    get: (key) => map.get(key),
    set: (key, value) => map.set(key, value),
    load(keys, values) {
      for (let i = 0; i < keys.length; i++) map.set(keys[i], values[i]);
    },
    scan(visit) {
      for (const [key, value] of map) visit(key, value);
    },
    count: () => map.size,
    close: () => map.clear(),
  };
}

module.exports = { open };
