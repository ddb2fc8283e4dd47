// Every call that needs room in a heap. The tests run them on a heap at its maxSize, and on a full disk.
const assert = require('node:assert/strict');

/** Too long for a slab, and more than the undo area holds. */
const LONG = 'x'.repeat(40_000);
const utf8 = { name: 'utf8', encode: (text) => Buffer.from(text), decode: (bytes) => Buffer.from(bytes).toString() };

/**
 * Makes what the calls work on. Returns each call by its name, with a function that reads its effect and the value
 * that this must give. `counted` wraps each user's callback.
 */
function callsNeedingRoom(heap, { struct, text }, counted) {
  const Page = struct({ id: 'u32', body: text(10_000) });
  const map = heap.map('map', { values: { ...utf8, encode: counted(utf8.encode) } }).set('kept', 'short');
  const tags = heap.multiMap('tags');
  const sorted = heap.sortedMap('sorted');
  const cascade = heap.cascadedAllocator('cascade', { chunkSize: 8, chunks: 1000 });
  const sizes = heap.multiSizeAllocator('sizes', { chunkSize: LONG.length, chunks: 1 });
  const block = heap.calloc(8, 1, 7);
  for (let count = 0; count < 1000; count++) cascade.malloc(8);
  const stored = [() => map.get('k'), LONG];
  const tagged = [() => tags.has('k', LONG), true];
  const named = [() => heap.find(LONG), block];
  const kindOf = (kind) => [() => [...heap.bindings()].find(({ name }) => name === LONG).kind, kind];
  const sized = (size) => [(ptr) => heap.sizeOf(ptr), size];
  return {
    set: [() => map.set('k', LONG), ...stored],
    bind: [() => map.bind('k', LONG), ...stored],
    tryBind: [() => map.tryBind('k', LONG), ...stored],
    rebind: [() => map.rebind('kept', LONG), (before) => [before, map.get('kept')], ['short', LONG]],
    update: [
      () =>
        map.update(
          'k',
          counted(() => LONG),
        ),
      ...stored,
    ],
    setMany: [() => map.setMany([['k', LONG]]), ...stored],
    getOrInsertComputed: [
      () =>
        map.getOrInsertComputed(
          'k',
          counted(() => LONG),
        ),
      ...stored,
    ],
    "a sorted map's set": [() => sorted.set(['k'], LONG), () => sorted.first(), [['k'], LONG]],
    'a new sorted map': [() => heap.sortedMap(LONG), ...kindOf('sortedmap')],
    transaction: [() => heap.transaction(counted(() => heap.transaction(() => map.set('k', LONG)))), ...stored],
    "a multimap's add": [() => tags.add('k', LONG), ...tagged],
    "a multimap's bind": [() => tags.bind('k', { [Symbol.iterator]: counted(() => ['a', LONG].values()) }), ...tagged],
    "a multimap's tryBind": [() => tags.tryBind('k', ['a', LONG]), ...tagged],
    "a multimap's rebind": [() => tags.rebind('k', ['a', LONG]), ...tagged],
    'a new map': [() => heap.map(LONG), ...kindOf('map')],
    'a new multimap': [() => heap.multiMap(LONG), ...kindOf('multimap')],
    'a new allocator': [() => heap.cachedAllocator(LONG, { chunkSize: 8, chunks: 8 }), ...kindOf('allocator')],
    "a map's capacity": [() => heap.map('map', { values: utf8, capacity: 400 }), () => map.capacity, 416],
    "a multimap's capacity": [() => heap.multiMap('tags', { capacity: 400 }), () => tags.capacity, 416],
    "a name's bind": [() => heap.bind(LONG, block), ...named],
    "a name's tryBind": [() => heap.tryBind(LONG, block), ...named],
    malloc: [() => heap.malloc(LONG.length), ...sized(LONG.length)],
    calloc: [() => heap.calloc(LONG.length, 1, 0x78), (ptr) => heap.read(ptr).toString(), LONG],
    realloc: [() => heap.realloc(block, LONG.length), (ptr) => [heap.sizeOf(ptr), heap.read(ptr)[7]], [LONG.length, 7]],
    "a cascade's next pool": [() => cascade.malloc(8), () => cascade.poolSum, 3000],
    "a multi-size allocator's first pool": [() => sizes.calloc(5, 1), ...sized(5)],
    create: [
      () => heap.create(Page, Object.defineProperty({}, 'id', { get: counted(() => 7), enumerable: true })),
      ({ id }) => id,
      7,
    ],
    'findOrCreate of a block': [
      () =>
        heap.findOrCreate(
          LONG,
          8,
          counted(() => {}),
        ),
      ...kindOf('block'),
    ],
    'findOrCreate of a struct': [
      () =>
        heap.findOrCreate(
          'page',
          Page,
          counted((page) => (page.id = 7)),
        ),
      ({ id }) => id,
      7,
    ],
  };
}

/** A map with codecs that never has to grow. Its random seed would decide when it did, and so which gaps are left. */
const createSessions = (heap) => heap.map('sessions', { keys: utf8, values: utf8, capacity: 1600 });

/** Fills a heap with entries that expire in a second, and then the gaps that are left. */
function fillWithSessions(heap, code) {
  const sessions = createSessions(heap);
  const repeat = (step) => {
    for (let count = 0; ; count++) step(count);
  };
  assert.throws(() => repeat((count) => sessions.set(`${count}`, 'v'.repeat(300), { ttl: 1000 })), { code });
  assert.throws(() => repeat(() => heap.malloc(2000)), { code });
}

/** Wraps callbacks, and asserts that none of them runs twice during a call. */
function callCounter() {
  const counts = new Map();
  return {
    counted:
      (fn) =>
      (...args) => (counts.set(fn, (counts.get(fn) ?? 0) + 1), fn(...args)),
    runOnce(call) {
      counts.clear();
      const result = call();
      for (const [fn, count] of counts) assert.equal(count, 1, `${fn} ran ${count} times`);
      return result;
    },
  };
}

/** Takes the room of the sessions inside a transaction, writes over it, and dies there. */
function dieAfterReclaiming({ path, options, now }) {
  Date.now = () => now;
  const heap = require('../../../dist').Heap.open(path, options);
  heap.transaction(() => {
    heap.map('map').set('a', LONG).set('b', LONG);
    process.kill(process.pid, 'SIGKILL');
  });
}

module.exports = { callCounter, callsNeedingRoom, createSessions, dieAfterReclaiming, fillWithSessions, utf8 };
