// Tellers move money between accounts for ever. Whatever happens to them, the total must stay the same.
const { closeSync } = require('node:fs');
const { Heap } = require('../../dist');
const { randomFrom } = require('../support/random');
const { openTally } = require('../support/tally');

const ACCOUNTS = 100;
const OPENING_BALANCE = 1000;
const TOTAL = ACCOUNTS * OPENING_BALANCE;

function found(path, durability) {
  const heap = Heap.open(path, { durability });
  heap.transaction(() => {
    heap.map('transfers');
    for (let id = 0; id < ACCOUNTS; id++) heap.map('accounts').set(id, { balance: OPENING_BALANCE, memo: '' });
  });
  heap.close();
}

/** The sum of all balances, in one committed state. */
function totalIn(heap) {
  return heap.transaction(() => [...heap.map('accounts').values()].reduce((sum, { balance }) => sum + balance, 0));
}

/** With `exitAfter`, it calls `process.exit` between the two halves of a transfer. */
function teller({ path, desk, tally, seed, exitAfter = Infinity }, { say }) {
  const random = randomFrom(seed);
  const setTally = openTally(tally);
  // A thread's descriptors belong to the process, and Node closes them for it only if it is terminated.
  process.on('exit', () => closeSync(setTally.fd));
  const heap = Heap.open(path, { flushInterval: 10, lockTimeout: 60_000 });
  const [accounts, transfers] = [heap.map('accounts'), heap.map('transfers')];
  const pay = (amount) =>
    accounts.update(random(ACCOUNTS), ({ balance }) => ({ balance: balance + amount, memo: 'm'.repeat(random(400)) }));
  say('open');
  for (let done = 0; ; done++) {
    const count = heap.transaction(() => {
      // Now and then there are too many for the undo area.
      const amounts = Array.from({ length: random(100) === 0 ? 150 : 1 }, () => 1 + random(50));
      for (const amount of amounts) pay(-amount);
      if (done === exitAfter) process.exit(0);
      for (const amount of amounts) pay(amount);
      return transfers.update(desk, (old = 0) => old + 1);
    });
    setTally(count);
  }
}

module.exports = { TOTAL, found, totalIn, teller };
