// Processes that hit a cache's keys, and others that keep taking its blocks away and using their room for other things.
const assert = require('node:assert/strict');
const { Heap } = require('../../../dist');
const { randomFrom } = require('../../support/random');
const { openTally } = require('../../support/tally');

const KEYS = 600;
const BLOCKS = 24;
const NOTES = 50;
/** The sizes that hints have in a cache of up to `KEYS` entries, so that a block fits where they were. */
const BLOCK_SIZES = [1032, 2056, 4104, 8200];

const valueOf = (key, length) => `${key};`.repeat(length).slice(0, length);
const nap = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

/** Calls `stall` whenever a hit has been allowed to store its hint, which is the last thing before it does. */
function stallBeforeHints({ core: { transactions } }, stall) {
  const { unlogged } = transactions;
  const { get } = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(unlogged), 'areAllowed');
  const areAllowed = () => get.call(unlogged) && (transactions.isInside || stall(), true);
  Object.defineProperty(unlogged, 'areAllowed', { get: areAllowed });
}

/** Makes one hit, and stalls in it until it is told to go on. */
function hitOnce({ path, key }, { say, hear }) {
  const heap = Heap.open(path);
  const cache = heap.cache('cache');
  cache.peek(key);
  let stalls = 0;
  stallBeforeHints(heap, () => stalls++ === 0 && (say('stalled'), hear()));
  try {
    cache.get(key);
  } catch (error) {
    if (error.code !== 'HEAP_WRONG_TYPE') throw error;
  }
  heap.close();
}

/** Reads until it is killed, and counts its hits. A signal would seldom stop it just before a hint, so it naps there. */
function hit({ path, readOnly, tally, seed }, { say }) {
  const [random, setTally] = [randomFrom(seed), openTally(tally)];
  const heap = Heap.open(path, { readOnly, lockTimeout: 60_000 });
  if (!readOnly) stallBeforeHints(heap, () => random(10) === 0 && nap(random(30)));
  say('open');
  for (let hits = 0; ; nap(1)) {
    try {
      const cache = heap.cache('cache');
      for (let left = 100; left > 0; left--) {
        const key = random(KEYS);
        const value = cache.get(key);
        if (value === undefined) continue;
        assert.equal(value, valueOf(key, value.length));
        setTally(++hits);
      }
    } catch (error) {
      // The cache has been dropped since it was opened, or a read-only handle could not keep the writers out.
      if (!['HEAP_WRONG_TYPE', ...(readOnly ? ['HEAP_BUSY'] : [])].includes(error.code)) throw error;
    }
  }
}

/** Throws unless the blocks and the map are as their writers left them. Call it inside a transaction. */
function checkBystanders(heap) {
  for (let number = 0; number < BLOCKS; number++) {
    const ptr = heap.find(`block ${number}`);
    const isWhole = !ptr || heap.read(ptr).equals(Buffer.alloc(heap.sizeOf(ptr), number));
    assert.ok(isWhole, `block ${number} has been overwritten`);
  }
  for (const [key, value] of heap.map('notes')) assert.equal(value, valueOf(key, value.length));
}

function takeFreedRoom(heap, random) {
  for (const size of BLOCK_SIZES) {
    const [number, key] = [random(BLOCKS), random(NOTES)];
    const old = heap.unbind(`block ${number}`);
    heap.bind(`block ${number}`, heap.calloc(1, size, number));
    if (old) heap.free(old);
    heap.map('notes').set(key, valueOf(key, random(size)));
  }
}

const anyBound = (random) => ({ maxEntries: 1 + random(2 ** (3 + random(7))) });

const UPHEAVALS = [
  (heap) => heap.cache('cache').clear(),
  (heap, random) => heap.cache('cache', anyBound(random)),
  (heap, random) => {
    heap.drop('cache');
    takeFreedRoom(heap, random);
    heap.cache('cache', anyBound(random));
  },
];

/** Fills the cache and upsets it until it is killed, and counts its rounds. */
function churn({ path, tally, seed, freesHintsAtOnce }, { say }) {
  const [random, setTally] = [randomFrom(seed), openTally(tally)];
  const heap = Heap.open(path, { lockTimeout: 60_000 });
  if (freesHintsAtOnce) pretendToBeAlone(heap);
  const giveUp = new Error('give up');
  say('open');
  for (let rounds = 1; ; nap(random(5))) {
    try {
      const cache = heap.cache('cache');
      for (let left = random(400); left > 0; left--) {
        const key = random(KEYS);
        cache.set(key, valueOf(key, random(2 ** random(12))), random(8) === 0 ? { ttl: random(10) } : undefined);
      }
      nap(random(10));
      heap.transaction(() => {
        checkBystanders(heap);
        UPHEAVALS[random(UPHEAVALS.length)](heap, random);
        takeFreedRoom(heap, random);
        if (random(5) === 0) throw giveUp;
      });
    } catch (error) {
      if (error !== giveUp && error.code !== 'HEAP_WRONG_TYPE') throw error;
    }
    setTally(rounds++);
  }
}

/** Takes away what protects the blocks of others, to show that a test would notice. */
function pretendToBeAlone(heap) {
  Object.defineProperty(heap.core.transactions.unlogged, 'isOnlyHandle', { value: true });
}

/** Gives a cache hints that its first commit logs, changes them, and writes through a view. */
function hitAndDie({ path }) {
  const heap = Heap.open(path);
  heap.view(heap.find('viewed')).fill(7);
  heap.transaction(() => {
    heap.drop('freed');
    heap.cache('cache').set('key', 'value');
  });
  heap.cache('cache').get('key');
  process.kill(process.pid, 'SIGKILL');
}

function hitWhileExiting({ path }, { say }) {
  const heap = Heap.open(path, { durability: 'process' });
  const cache = heap.cache('cache', { maxEntries: 10 }).set('key', 'value');
  process.on('exit', () => {
    const { memory } = heap.core;
    const before = memory.copyOut(0, memory.top);
    assert.ok(heap.core.store.writer.isAside);
    assert.equal(cache.get('key'), 'value');
    say({ isUnchanged: memory.peek(0, before.length).equals(before) });
  });
}

module.exports = { checkBystanders, churn, hit, hitAndDie, hitOnce, hitWhileExiting, pretendToBeAlone };
