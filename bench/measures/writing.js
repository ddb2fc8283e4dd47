const { firstKeys } = require('../workload/data');
const { timeChunks, timeEach, timeOnce } = require('./clock');

const QUEUED_BATCH = 50_000;
const CONCURRENT_WRITERS = 100;

/** Nanoseconds per entry to fill an empty store in one transaction. Entry i gets the value `valueKind.make(i)`. */
async function timeLoad(store, valueKind, entries, keys = firstKeys(entries)) {
  const values = Array.from({ length: entries }, (_, index) => valueKind.make(index));
  globalThis.gc();
  return (await timeOnce(() => store.load(keys, values))) / entries;
}

function setRange(store, writes, from, to) {
  for (let i = from; i < to; i++) store.set(writes.keys[i], writes.value(i));
}

async function awaitSetRange(store, writes, from, to) {
  for (let i = from; i < to; i++) await store.set(writes.keys[i], writes.value(i));
}

/** Each write is its own commit. */
async function timeSets(store, writes, budgetMs) {
  const run = store.asynchronous ? awaitSetRange : setRange;
  const timing = await timeChunks({ count: writes.count, budgetMs }, (from, to) => run(store, writes, from, to));
  writes.check(store, timing.done);
  return timing;
}

/** The same, with the slowest writes picked out. */
async function timeEachSet(store, writes, budgetMs) {
  const limits = { count: writes.count, budgetMs, asynchronous: store.asynchronous };
  const timing = await timeEach(limits, (i) => store.set(writes.keys[i], writes.value(i)));
  writes.check(store, timing.done);
  return timing;
}

/** Many writes are queued in one turn of the event loop, and the store commits them together. */
async function timeQueuedSets(store, writes, budgetMs) {
  const timing = await timeChunks({ count: writes.count, budgetMs, firstChunk: QUEUED_BATCH }, (from, to) => {
    let committed;
    for (let i = from; i < to; i++) committed = store.setQueued(writes.keys[i], writes.value(i));
    return committed;
  });
  writes.check(store, timing.done);
  return timing;
}

/** A hundred writers, each of which waits until its write is on disk before it makes the next. */
async function timeFlushedSets(store, writes, budgetMs) {
  const deadline = Date.now() + budgetMs;
  let done = 0;
  async function writer() {
    while (done < writes.count && Date.now() < deadline) {
      const i = done++;
      await store.setFlushed(writes.keys[i], writes.value(i));
    }
  }
  const ns = await timeOnce(() => Promise.all(Array.from({ length: CONCURRENT_WRITERS }, writer)));
  writes.check(store, done);
  return { done, ns: ns / done };
}

module.exports = { timeEachSet, timeFlushedSets, timeLoad, timeQueuedSets, timeSets };
