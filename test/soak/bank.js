// Tellers move money between accounts for ever. Whatever happens to them, the total must stay the same.
const assert = require('node:assert/strict');
const { closeSync } = require('node:fs');
const { Heap } = require('../../dist');
const { randomFrom } = require('../support/random');
const { openTally } = require('../support/tally');

const ACCOUNTS = 100;
const OPENING_BALANCE = 1000;
/** Enough for a bulk load. */
const NOTICES = 1500;
const TOTAL = ACCOUNTS * OPENING_BALANCE;

function found(path, durability) {
  const heap = Heap.open(path, { durability });
  heap.transaction(() => {
    heap.map('transfers');
    heap.map('notices');
    heap.cache('statements', { maxEntries: ACCOUNTS / 2, maxBytes: 12_000 });
    for (let id = 0; id < ACCOUNTS; id++) heap.map('accounts').set(id, { balance: OPENING_BALANCE, memo: '' });
  });
  heap.close();
}

/** The sum of all balances, in one committed state. Throws if the cache has an account that is out of date. */
function totalIn(heap) {
  const addUp = () => {
    const accounts = new Map(heap.map('accounts'));
    for (const [id, statement] of heap.cache('statements')) assert.deepEqual(statement, accounts.get(id));
    const [first, last] = heap.map('notices').getMany([0, NOTICES - 1]);
    assert.equal(first, last);
    return [...accounts.values()].reduce((sum, { balance }) => sum + balance, 0);
  };
  for (let triesLeft = 100; ; triesLeft--) {
    try {
      return heap.transaction(addUp);
    } catch (error) {
      // A read-only handle does not keep out a writer that opens the heap meanwhile.
      if (error.code !== 'HEAP_BUSY' || triesLeft === 0) throw error;
    }
  }
}

/** Returns how many transfers the desk has made. `midway` is called while the money is in no account. */
function transfer(heap, desk, random, midway) {
  const [accounts, statements] = [heap.map('accounts'), heap.cache('statements')];
  const pay = (amount, id = random(ACCOUNTS)) =>
    statements.set(
      id,
      accounts.update(id, ({ balance }) => ({ balance: balance + amount, memo: 'm'.repeat(random(400)) })),
    );
  // A hit takes no lock, so it races with the other tellers' evictions.
  statements.get(random(ACCOUNTS));
  return heap.transaction(() => {
    // Now and then there are too many for the undo area.
    const amounts = Array.from({ length: random(100) === 0 ? 150 : 1 }, () => 1 + random(50));
    for (const amount of amounts) pay(-amount);
    if (random(300) === 0) {
      const [notices, text] = [heap.map('notices'), 'n'.repeat(random(200))];
      if (random(2) === 0) notices.clear();
      notices.setMany(Array.from({ length: NOTICES }, (_, id) => [id, text]));
    }
    midway();
    for (const amount of amounts) pay(amount);
    return heap.map('transfers').update(desk, (old = 0) => old + 1);
  });
}

/**
 * With `exitAfter`, it calls `process.exit` between the two halves of a transfer. With `restless`, it keeps closing
 * the heap for a while, so that it is often the first to open or the last to close.
 */
function teller({ path, desk, tally, seed, exitAfter = Infinity, restless = false }, { say }) {
  const random = randomFrom(seed);
  const setTally = openTally(tally);
  // A thread's descriptors belong to the process, and Node closes them for it only if it is terminated.
  process.on('exit', () => closeSync(setTally.fd));
  const open = () => Heap.open(path, { flushInterval: 10, lockTimeout: 60_000 });
  let heap = open();
  say('open');
  for (let done = 0; ; done++) {
    setTally(transfer(heap, desk, random, () => done === exitAfter && process.exit(0)));
    if (!restless || random(20) > 0) continue;
    heap.close();
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, random(100));
    heap = open();
  }
}

module.exports = { TOTAL, found, totalIn, teller };
