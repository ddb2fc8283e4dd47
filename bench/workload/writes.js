const assert = require('node:assert/strict');
const { keyOf, keysOf, textOf } = require('./data');
const { randomOrder } = require('./random');

const POOL_SIZE = 1024;
const CHECKED_WRITES = 2000;

let plansMade = 0;

/** A list of writes that is made before the clock starts, and checked after it stops. */
class Writes {
  constructor(valueKind, indexes, lapLength) {
    this.count = indexes.length;
    this.indexes = indexes;
    this.lapLength = lapLength;
    this.keys = keysOf(indexes);
    // Each plan has values of its own, so that a write which did nothing fails the check.
    this.firstId = ++plansMade * POOL_SIZE;
    this.pool = Array.from({ length: POOL_SIZE }, (_, i) => valueKind.make(this.firstId + i));
  }

  static overwrites(valueKind, entries, count) {
    return new Writes(valueKind, randomOrder(entries, count, 100 + plansMade), entries);
  }

  static inserts(valueKind, first, count) {
    const indexes = new Uint32Array(count).map((_, i) => first + i);
    return new Writes(valueKind, indexes, count);
  }

  valueId(i) {
    return this.firstId + (i % POOL_SIZE);
  }

  value(i) {
    return this.pool[i % POOL_SIZE];
  }

  /** Makes each new text as long as the one that its key has now. */
  keepLengthsOf(store) {
    const values = this.keys.map((key, i) => textOf(this.valueId(i), store.get(key).length));
    this.value = (i) => values[i];
  }

  /** Reads back a sample of the first `done` writes, from the last lap, which nothing has overwritten. */
  check(store, done) {
    const lapStart = Math.floor((done - 1) / this.lapLength) * this.lapLength;
    const stride = Math.ceil((done - lapStart) / CHECKED_WRITES);
    for (let i = done - 1; i >= lapStart; i -= stride) {
      assert.deepEqual(store.get(keyOf(this.indexes[i])), this.value(i), 'a write was not read back');
    }
  }
}

module.exports = { Writes };
