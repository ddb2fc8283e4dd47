// Moves amounts between accounts until it is killed. In every committed state they add up to zero.
const { Heap } = require('../../dist');

const [path, durability] = process.argv.slice(2);
const ACCOUNTS = 20_000;
const heap = Heap.open(path, { durability });
const accounts = heap.map('accounts');
heap.transaction(() => {
  for (let key = 0; key < ACCOUNTS; key++) accounts.set(key, 0);
});
process.stdout.write('ready\n');

let turn = 0;
setInterval(() => {
  for (const end = turn + 50; turn < end; turn++) {
    heap.transaction(() => {
      accounts.update(turn % ACCOUNTS, (amount) => amount - turn);
      accounts.update((turn * 7919 + 1) % ACCOUNTS, (amount) => amount + turn);
    });
  }
}, 1);
