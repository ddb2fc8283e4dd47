// The two kinds of work that a cache is timed at. Each gives `run(from, to)` for the clock, and `check(done)` for after.

const assert = require('node:assert/strict');
const { SHORT_TEXT, firstKeys, keyOf, keysOf } = require('../workload/data');
const { randomOrder } = require('../workload/random');

async function fill(store, entries) {
  const keys = firstKeys(entries);
  const values = keys.map((_, index) => SHORT_TEXT.make(index));
  await store.load(keys, values);
  await store.flush?.();
}

/** Gets of keys that `fill` has stored. Each plan has the same order, and key strings of its own. */
function planHits(store, entries, count) {
  const order = randomOrder(entries, count, 1);
  const keys = keysOf(order);
  let sum = 0;
  function get(from, to) {
    for (let i = from; i < to; i++) sum += SHORT_TEXT.digest(store.get(keys[i]));
  }
  async function getAwaited(from, to) {
    for (let i = from; i < to; i++) sum += SHORT_TEXT.digest(await store.get(keys[i]));
  }
  function check(done) {
    const expected = order.subarray(0, done).reduce((all, index) => all + SHORT_TEXT.digest(SHORT_TEXT.make(index)), 0);
    assert.equal(sum, expected, 'a get returned a wrong value');
  }
  return { run: store.asynchronous ? getAwaited : get, check };
}

/** The sets of a `Writes`. Only the last is read back, since a cache may have evicted any other. */
function planSets(store, writes) {
  function set(from, to) {
    for (let i = from; i < to; i++) store.set(writes.keys[i], writes.value(i));
  }
  async function setAwaited(from, to) {
    for (let i = from; i < to; i++) await store.set(writes.keys[i], writes.value(i));
  }
  async function check(done) {
    assert.equal(await store.get(keyOf(writes.indexes[done - 1])), writes.value(done - 1), 'a write was not read back');
  }
  return { run: store.asynchronous ? setAwaited : set, check };
}

module.exports = { fill, planHits, planSets };
